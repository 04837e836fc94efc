"""``relmon demo`` and ``init``. Like each group of commands, it imports no other."""
