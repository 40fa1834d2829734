"""The three ways to solve a problem, which all have the interface of `analysis.backend`."""
