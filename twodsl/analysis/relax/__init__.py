"""Finds the least that must give way for a problem to have a solution."""
