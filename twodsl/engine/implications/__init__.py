"""Decides 2-SAT over Booleans, on an implication graph that stores every edge."""
