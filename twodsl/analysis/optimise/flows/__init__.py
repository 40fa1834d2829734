"""Minimises convex costs under bounds and differences, as the dual of a minimum-cost flow."""
