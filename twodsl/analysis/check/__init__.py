"""Checks answers against the source of a model, with no use of its clauses."""
