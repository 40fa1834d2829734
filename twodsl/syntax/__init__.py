"""Turns the text of a model into statements and syntax trees.

`layout.read_statements` is the entry point. `blocks` joins and nests the lines, `parser` and `builder` turn each
logical line into the nodes of `tree`, and `sharing` saves most of the parses of a long model.
"""
