"""Decides 2-CNF over integers. It knows nothing of names or files."""
