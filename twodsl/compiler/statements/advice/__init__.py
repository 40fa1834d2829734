"""Finds changes to a model's text that keep its meaning and make it fit 2-SAT. Each is compiled before it is shown."""
