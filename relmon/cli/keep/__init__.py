"""``relmon credentials``, ``alerts``, ``schema``, ``verify``, ``backup`` and ``restore``. None needs a daemon."""
