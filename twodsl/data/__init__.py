"""The values that a model computes with, one at a time and a column at a time."""
