"""Joins, which find the passes of a nested loop without trying every pair.

In `for a in t, b in t if a.key == b.key and abs(a.x - b.x) <= 3`, the passes of the outer loop are the *rows*, and the
values of `b` are the *items*. `conditions` takes the conditions apart. `plans` derives tests from them, each with one
side that depends on the item alone and one that depends on the row alone; `bounds` does so for inequalities.
`coordinates` evaluates those sides to integers, and `index` stores each item as a point and finds those in each row's
box.

A join may propose too many passes, but never too few: the loop still tests its conditions on each.
"""
