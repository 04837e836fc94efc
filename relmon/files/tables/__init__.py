"""From cells to meaning: events and life data. It reads through ``formats``, and draws no verdict."""
