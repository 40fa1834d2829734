"""Answers what an editor asks of a model that may be half typed.

A place is an offset in the text as the editor has it, and a *stretch* is the offsets of a start and an end.
"""
