"""The pages: rendered on the server, and kept up to date by asking again. It may use ``api`` and ``reports``."""
