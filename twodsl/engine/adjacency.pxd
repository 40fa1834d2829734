cimport cython

@cython.locals(lowest=int, highest=int, position=Py_ssize_t)
cpdef bint all_below(const int[::1] literals, int bound)

@cython.locals(size=int, position=int, total=int, literal=int, edge=int)
cpdef void fill_rows(const int[::1] clauses, int[::1] offsets, int[::1] targets, bint as_positions)

@cython.locals(written=Py_ssize_t, size=Py_ssize_t, row=Py_ssize_t, position=Py_ssize_t)
cpdef void stamp(const int[::1] pattern, const int[::1] addresses, Py_ssize_t rows, int[::1] out)
