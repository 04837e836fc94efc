"""A rack's own payloads, put into relmon's words as ``settings.mappings`` says. It does no I/O."""
