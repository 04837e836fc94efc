"""Tables, migrations, the hash-chained log, and the historian's queries. SQLite or PostgreSQL."""
