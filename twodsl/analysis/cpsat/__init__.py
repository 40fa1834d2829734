"""Hands to OR-Tools' CP-SAT what does not fit 2-SAT."""
