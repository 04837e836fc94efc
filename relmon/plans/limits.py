"""How large a plan may be. Each limit keeps a design quick and a stored plan small."""

MAX_UNITS = 1_000_000
MAX_FAILURES = 10_000
MAX_SEQUENTIAL_FAILURES = 3_000
MAX_ACCELERATED_UNITS = 5_000
MAX_TABLE_ROWS = 500
SMALLEST_VALUE = 1e-15
SMALLEST_RISK = 1e-6
