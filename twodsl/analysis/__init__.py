"""Answers questions about a compiled model. Its results are data, not words."""
