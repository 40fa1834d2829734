"""Reads files that are already clauses: DIMACS CNF, WCNF and pair lists."""
