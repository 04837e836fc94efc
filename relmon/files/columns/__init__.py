"""Where the header is, and which column holds what. It works on ``cells``, and opens no file."""
