"""Keeps clauses, and the origin of each."""
