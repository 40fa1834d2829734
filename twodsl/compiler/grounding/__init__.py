"""Evaluates syntax trees over their loops and data, which leaves terms over variables alone."""
