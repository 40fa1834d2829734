"""Runs the statements of a model, or a list of clauses, against a program."""
