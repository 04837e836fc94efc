"""Every bound on what a campaign or a rack may send. docs/operations.md lists them for users."""

MESSAGE_BYTES = 1_048_576
NESTING = 8
EVENTS_PER_MESSAGE = 5_000
NAME_CHARACTERS = 64
LABEL_CHARACTERS = 200
TEXT_CHARACTERS = 4_000
EVENT_BYTES = 16_384
"""Of one event as stored, unknown keys included."""
UNITS = 1_000_000
RACKS = 1_000
COUNT = 2_000_000_000
"""Of ``seq`` and ``failures``: within PostgreSQL's integer."""
TEST_AGE = 1e15
BAD_MESSAGES_PER_RACK = 100
"""Undismissed ones. Past it the rack is held already, so more would add nothing."""
BAD_PAYLOAD_CHARACTERS = 4_000
MISSING_LISTED = 100
