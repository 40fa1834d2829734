"""Holds the ordered values that variables can take."""
