"""The one writer: message, parse, state machine, one commit, acknowledge, publish.

``service`` wires the parts, and hands each what it needs. It may use every package but ``web`` and ``cli``.
"""
