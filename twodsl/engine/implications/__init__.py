"""Decides 2-SAT over Booleans, on an implication graph that is written out in full."""
