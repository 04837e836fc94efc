"""The HTTP API, the pages, and who may use them. It reads the store, and writes only through the daemon."""
