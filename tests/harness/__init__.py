"""Real processes for tests: the daemon, Mosquitto, PostgreSQL, and an MQTT client. All on loopback."""
