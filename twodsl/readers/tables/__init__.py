"""Reads the tables of `data` statements from text, workbooks, JSON and graph files."""
