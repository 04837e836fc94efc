"""A rack's own payloads, put into relmon's events as ``settings.mappings`` says. It does no I/O.

``translation`` renames the keys of a message that is an event. ``snapshots`` reads one that tells a rack's whole
state, and ``watch`` draws events from one snapshot after another.
"""
