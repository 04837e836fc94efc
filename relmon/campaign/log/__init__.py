"""What a campaign's log holds: events as racks send them and as they are stored, and the other entries."""
