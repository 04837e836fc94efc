"""``relmon serve``, ``campaign``, ``simulate`` and ``evaluate``. Stored campaigns are reached through ``site``."""
