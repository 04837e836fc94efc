"""Charts, and the report to sign."""
