cimport cython

@cython.locals(head=int, end=int, outcome=int, node=int, edge=int, target=int, owner=int, position=int)
cdef int try_flip(
    const int[::1] clauses, const int[::1] offsets, const int[::1] edges, const int[::1] owners,
    const unsigned char[::1] states, unsigned char[::1] bits, unsigned char[::1] marks, int[::1] trail,
    int literal, long long effort,
) noexcept

@cython.locals(
    broken=int, turn=Py_ssize_t, candidate=int, can_repair=bint, clause=int, a=int, b=int,
    effort=cython.longlong, outcome_a=int, outcome_b=int,
)
cpdef void classify_groups(
    const int[::1] clauses, const int[::1] offsets, const int[::1] edges, const int[::1] owners,
    const int[::1] starts, const int[::1] order, unsigned char[::1] states, unsigned char[::1] bits,
    unsigned char[::1] marks, int[::1] trail, long long budget,
)
