"""The connection, the topics and their schemas, and publishing. It reads the outbox, and never calls the writer."""
