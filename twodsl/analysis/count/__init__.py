"""Counts solutions exactly."""
