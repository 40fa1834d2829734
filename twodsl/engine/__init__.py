"""Decides 2-CNF over integers. It knows nothing of names or files.

There are two solvers. `implications` works on Booleans, and `bounds` also on lazily encoded variables, which are long
ranges with no bit for each threshold. Each has a class in its `graph` module that validates the input and allocates the
arrays, and *kernels* that hold the loops. A kernel is plain Python with a .pxd file beside it, from which Cython learns
its types. A compiled kernel checks no indices, so its callers must meet the preconditions that it states.

Kernels write named constants as numbers, because a compiled kernel would look a name up on every use.
"""
