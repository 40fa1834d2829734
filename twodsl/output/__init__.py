"""Puts answers into words and formats: text, JSON, CSV, DIMACS, HTML and pictures."""
