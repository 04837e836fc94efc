"""``relmon history``, ``report``, ``import`` and ``export``. They reach the record through ``site``."""
