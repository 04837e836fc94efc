"""The pages: rendered on the server, and kept up to date by asking again."""
