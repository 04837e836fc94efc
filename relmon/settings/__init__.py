"""What a site has set: the config file, the environment, flags, and the secrets that they name.

It reads through ``files``, checks names against ``campaign``, and opens no socket or database.
"""
