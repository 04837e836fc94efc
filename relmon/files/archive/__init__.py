"""A whole campaign, exported or made ready for import. The only part of ``files`` that reads the ``store``."""
