"""Finds the best solution, by the cheapest method that is exact for each priority of the objective."""
