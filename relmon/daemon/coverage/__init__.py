"""What the daemon has heard: probes, overflow and outages. It uses ``mqtt``, and tells the writer what to record."""
