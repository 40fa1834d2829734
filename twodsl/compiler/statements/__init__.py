"""Compiles the statements of a model, or a list of clauses, into a program. Start with `loading` and `runner`."""
