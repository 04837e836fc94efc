"""``relmon plan``, ``compare``, ``fit`` and ``acceleration``. They need no daemon and no database."""
