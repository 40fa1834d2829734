"""Keeps a model's clauses and objective, and the provenance of each clause."""
