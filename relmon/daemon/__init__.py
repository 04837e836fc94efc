"""The one writer: message, parse, state machine, one commit, acknowledge, publish."""
