"""Lets statements that differ only in names, numbers and texts share one parse.

A generated model may have a million lines of a few forms, and Lark is too slow to parse each. These are the terms:

- A *word* is a name, a number or a text. *Masking* a line replaces each word by a *mask*, a character that gives its
  kind; only keywords and the names before `(` or `[` stay. What is left is the line's *shape*: `x[1] or a` and
  `x[7] or b` both have the shape `x[NUMBER] or NAME` (`masking`, `shapes`).
- A *page* is the consecutive lines that are masked at once, and a *row* is a line counted from the start of its page.
- A shape is parsed once, with a *placeholder* for each masked word. Each statement of that shape is a *copy* of the
  parse, and is known by its words alone (`parses`).
- A *unit* is a statement's line with the few lines that belong to it, or a part of a long line. Consecutive units of
  one block make a *statement group* (`groups`).
- A *step* numbers a statement within its group: it is its unit times `STEPS_PER_UNIT`, plus its place in that unit.
- A very long line is *abridged*: its many operands or items share parses in the same way (`long_lines`).

Sharing never changes what a model means. Whatever is doubtful, or has a fault, is left to a parse of its own.
"""
