"""Holds variables and the terms over them, which is what a model's text and Python objects both turn into."""
