"""Holds everything that a model has been told so far, and takes a failed change back."""
