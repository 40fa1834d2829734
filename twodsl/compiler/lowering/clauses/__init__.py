"""Holds and joins the clauses of a batch while it is being lowered."""
