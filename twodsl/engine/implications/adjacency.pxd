cimport cython

@cython.locals(lowest=int, highest=int, position=Py_ssize_t)
cpdef bint all_below(const int[::1] literals, int bound)

@cython.locals(position=Py_ssize_t, largest=int, total=int, block=Py_ssize_t)
cpdef int count_blocks(const int[::1] clauses, int[::1] block_ends)

@cython.locals(
    edge_count=int, literal_count=int, position=int, literal=int, edge=int, block=int, first=int, start=int, end=int,
    total=int,
)
cpdef void fill_adjacency(
    const int[::1] clauses, int[::1] block_ends, int[::1] offsets, int[::1] targets, unsigned short[::1] sources,
    int[::1] scratch, bint as_positions,
)

@cython.locals(position=Py_ssize_t)
cpdef void gather(const int[::1] values, const int[::1] picks, int[::1] out)
