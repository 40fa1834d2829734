"""Finds the best solution, by the cheapest method that is exact for each level of the objective."""
