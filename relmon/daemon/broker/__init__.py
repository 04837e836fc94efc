"""The embedded broker, as a child process. It is made from the settings, and never touches the store."""
