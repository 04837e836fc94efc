"""Tables, migrations, the hash-chained log, and the historian's queries. SQLite or PostgreSQL.

It may use ``campaign`` and what lies below that.
"""
