cimport cython

ctypedef long long i64

@cython.final
cdef class Bounds:
    cdef const int[::1] clauses, offsets, first_steps, edges, ranks
    cdef const i64[::1] amounts, spans, strides, triggers
    cdef public i64[::1] heights, latest
    cdef public int[::1] regions
    cdef public unsigned char[::1] muted
    cdef public object log
    cdef i64[::1] before, followed, trail, turns
    cdef int[::1] queue, heap, places
    cdef unsigned char[::1] is_touched
    cdef i64 head, waiting, heaped, turn, wasted, roundings, most_roundings, region
    cdef readonly i64 top, work, clash, pivot
    cdef bint is_moving, follows_steps
    cdef public bint keeps_trail

    cdef bint is_before(self, int first, int second) noexcept

    @cython.locals(nodes=i64, place=i64, turn=i64)
    cdef void enqueue(self, int node) noexcept

    @cython.locals(node=int, last=int, place=i64, child=i64)
    cdef int dequeue(self) noexcept
    cdef void touch(self, int node) noexcept
    cdef int lift(self, int node, i64 height, int edge, i64 cause) except -2

    @cython.locals(low=i64, high=i64, middle=i64)
    cdef int first_step_above(self, int node, i64 height) noexcept

    @cython.locals(cause=i64, edge=int)
    cdef int follow(self, int node) except -2

    @cython.locals(at=i64)
    cdef int spread(self, int outcome, i64 start, i64 effort) except -2
    cpdef void undo(self, i64 top) noexcept

    cpdef int push(self, int node, i64 height, i64 effort) except -2

    @cython.locals(outcome=int, node=int, position=i64, is_unit=bint)
    cpdef int begin(self, const i64[::1] thresholds) except -2

    @cython.locals(edge=int, base=i64)
    cdef bint is_short(self, int node) noexcept

    @cython.locals(reach=i64, steps=i64, middle=i64, effort=i64, below=int, beyond=int)
    cpdef bint lower(self, int node, i64 budget=*, i64 waste_budget=*) except -1

    @cython.locals(node=i64)
    cpdef bint has_short_node(self, int sign) noexcept

    @cython.locals(node=i64, part=int, budget=i64, waste_budget=i64)
    cpdef int settle(self, int sign, const int[::1] parts, i64[::1] budgets, i64[::1] waste_budgets) except -2

    @cython.locals(at=i64, edge=int)
    cpdef list breakpoints(self, int node)

    @cython.locals(value=i64)
    cpdef void read(self, int sign, unsigned char[::1] bits, i64[::1] positions)
