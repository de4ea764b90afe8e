"""Plays days: on Mesa and SimPy, or through the replay alone. Both end in the same tables."""
