"""Grounding: evaluates syntax trees over their loops and data, which leaves terms over decision variables alone.

Start with `batches`, which says how many passes of a loop are evaluated at once, and then read `evaluator`.
"""
