"""Alerts: raised within the writer's commit, and delivered from the store's queue by threads of their own."""
