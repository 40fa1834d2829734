"""Finds the passes of a loop over pairs without trying every pair."""
