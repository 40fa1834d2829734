"""Turns files into text, clauses and tables."""
