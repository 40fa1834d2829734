"""Lets statements that differ only in names, numbers and texts share one parse."""
