"""Turns files and Python's values into text, clauses and tables.

Every file is opened through `decoding`. Then `clauses` reads DIMACS and its relatives, and `tables` reads the files of
`data` statements.
"""
