"""What is true of life data, whatever the plan: distributions, acceleration, likelihood, fits and estimates.

It has no I/O and no clock, and imports only ``relmon.errors``.
"""
