"""Decides a DIMACS file of two-literal clauses with SciPy's strong components. It prints no solution."""

import sys

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

pairs = np.loadtxt(sys.argv[1], dtype=np.int32, comments=None, skiprows=2, usecols=(0, 1))
a, b = (2 * abs(pairs) + (pairs < 0)).T
size = 2 * abs(pairs).max() + 2
edges = np.concatenate([a ^ 1, b ^ 1]), np.concatenate([b, a])
_, labels = connected_components(csr_matrix((np.ones(2 * len(a), bool), edges), (size, size)), connection="strong")
print("UNSATISFIABLE" if (labels[0::2] == labels[1::2]).any() else "SATISFIABLE")
