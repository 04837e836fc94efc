"""Users' files, in and out. It may use ``campaign`` and read the ``store``, but never writes to a database.

Each folder builds on those before it: ``cells``, ``columns``, ``formats``, ``tables``, ``archive``.
"""
