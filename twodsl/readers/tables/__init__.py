"""Reads the tables of `data` statements from text, workbooks, JSON and graph files.

`data_files.read_data` is the entry point. A text file goes through these modules in turn: `delimited` splits it into
rows, `headers` finds the columns that the model asks for, `gathering` collects the cells of each, `cells` types them,
and `column_warnings` looks for misreadings.

In this package a row, a column and a cell are those of the table. To *type* a cell is to turn its text into a value,
and a column's *kind* is the type that the model states for it, if any.
"""
