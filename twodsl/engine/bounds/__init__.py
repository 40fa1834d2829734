"""Decides 2-SAT over lazily encoded variables, on a bounds graph that has no bit for each threshold."""
