cimport cython

@cython.locals(head=int, end=int, followed=int, node=int, edge=int, target=int, position=int)
cpdef int propagate(
    const int[::1] offsets, const int[::1] targets, unsigned char[::1] truth, int[::1] trail,
    int start, int literal,
) noexcept

cpdef int common_ancestor(const int[::1] parents, int first, int second) noexcept

@cython.locals(head=int, end=int, clash=int, edge=int, target=int, clash_position=int, position=int)
cpdef int first_uip(
    const int[::1] offsets, const int[::1] targets, unsigned char[::1] truth, int[::1] trail, int[::1] parents,
    int literal,
) noexcept

@cython.locals(literal=Py_ssize_t, outcome=int, result=int, part=int, forced=int)
cpdef int settle(
    const int[::1] offsets, const int[::1] targets, unsigned char[::1] truth, int[::1] trail, int[::1] parents,
    const int[::1] parts, long long[::1] budgets,
)

@cython.locals(position=int, literal=int)
cpdef void move_to_solution(unsigned char[::1] bits, unsigned char[::1] truth, const int[::1] trail, int end)

@cython.locals(depth=int, end=int, position=int, outcome=int, literal=int)
cpdef bint next_solution(
    const int[::1] offsets, const int[::1] targets, unsigned char[::1] truth, int[::1] trail,
    const int[::1] guide, int[::1] choices, int[::1] state,
)

@cython.locals(
    flipping=cython.uchar, seen_both_ways=cython.uchar, bit=int, head=int, end=int, clash=int, node=int,
    edge=int, target=int, position=int, clash_position=int,
)
cpdef void find_forced(
    const int[::1] offsets, const int[::1] targets, unsigned char[::1] bits, unsigned char[::1] forced,
    int[::1] trail, int[::1] parents, unsigned char[::1] marks,
)

@cython.locals(bit=cython.longlong, number=cython.longlong, at=cython.longlong, place=cython.longlong)
cpdef void choose_at_random(
    const int[::1] offsets, const int[::1] targets, unsigned char[::1] truth, int[::1] trail, int[::1] order,
    const unsigned char[::1] noise
) noexcept
