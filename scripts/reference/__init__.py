"""Recomputes the tables in tests/reference from the definitions in docs/, without ddq-gpu."""
