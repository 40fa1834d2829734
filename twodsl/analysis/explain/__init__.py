"""Explains why there is no solution, or why a claim is forced."""
