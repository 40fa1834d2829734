cimport cython

@cython.locals(
    literal_count=int, visited=int, component=int, stack_size=int, root=int, node=int, depth=Py_ssize_t,
    visit_number=int, edge=int, low=int, end=int, child=int, target=int,
)
cpdef void find_components(
    const int[::1] offsets, const int[::1] targets, const unsigned char[::1] truth,
    int[::1] rank, int[::1] stack, int[::1] calls,
)

@cython.locals(literal=Py_ssize_t)
cpdef int assign_by_order(const int[::1] rank, unsigned char[::1] truth)

@cython.locals(count=int, root=int, stack_size=int, bit=int, edge=int, other=int)
cpdef int find_parts(
    const int[::1] offsets, const int[::1] targets, const unsigned char[::1] truth, int[::1] parts, int[::1] stack,
    long long[::1] edge_counts,
)
