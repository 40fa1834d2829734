"""The classes and functions that the top-level package exports."""
