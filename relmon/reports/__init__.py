"""Charts, and the report to sign. It reads the ``store``, and never writes to it."""
