"""relmon beside its baselines, in one run. Everything is on loopback, and every commit is synced. Linux only."""
