"""Lowers terms to clauses of two literals."""
