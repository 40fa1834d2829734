cimport cython

ctypedef long long i64

cpdef void weigh_edges(
    const int[::1] clauses, const i64[::1] thresholds, const i64[::1] spans, const i64[::1] strides, i64[::1] weights
)

@cython.locals(child=i64)
cdef void sift_down(i64[::1] triggers, int[::1] edges, i64 start, i64 node, i64 size) noexcept

@cython.locals(start=i64, size=i64, edge=i64, inner=i64, last=i64, is_sorted=bint)
cpdef void sort_edges(
    const int[::1] clauses, const i64[::1] thresholds, const i64[::1] weights, const i64[::1] spans,
    const i64[::1] strides, const int[::1] offsets, int[::1] edges, i64[::1] triggers, int[::1] monotone_starts,
    int[::1] threshold_starts,
)

@cython.locals(
    sentinel=int, start=i64, size=i64, last=int, node=int, head=i64, queue_size=i64, edge=int, position=int, target=int,
    height=i64, after=int,
)
cpdef int find_longest_paths(
    const int[::1] clauses, const i64[::1] weights, const i64[::1] spans, const int[::1] offsets,
    const int[::1] monotone_starts, const int[::1] edges, const int[::1] ranks, const i64[::1] order, i64[::1] heights,
    int[::1] parents, int[::1] depths, int[::1] tree_next, int[::1] tree_previous, int[::1] queue,
    unsigned char[::1] is_queued,
)
