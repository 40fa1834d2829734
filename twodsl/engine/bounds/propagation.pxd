cimport cython

from twodsl.data cimport curve_kernels

ctypedef long long i64

@cython.final
cdef class Bounds:
    cdef const int[::1] clauses, offsets, monotone_starts, threshold_starts, edges, ranks, inner_ranks
    cdef const i64[::1] weights, spans, strides, triggers, curves
    cdef public i64[::1] heights, last_entries
    cdef public int[::1] regions
    cdef public unsigned char[::1] disabled
    cdef public object log
    cdef i64[::1] heights_before, followed_up_to, trail, turns, laps
    cdef int[::1] queue, heap, places
    cdef unsigned char[::1] is_touched
    cdef i64 queue_head, queue_size, heap_size, turn, lap, wasted, climb, longest_climb, region
    cdef readonly i64 trail_end, work, clash, pivot_height
    cdef bint is_solution, follows_thresholds
    cdef public bint keeps_trail

    cdef bint is_before(self, int first, int second) noexcept

    @cython.locals(nodes=i64, place=i64, turn=i64, lap=i64)
    cdef void enqueue(self, int node) noexcept

    @cython.locals(node=int, last=int, place=i64, child=i64)
    cdef int dequeue(self) noexcept
    cdef void touch(self, int node) noexcept
    cdef int raise_node(self, int node, i64 height, int edge, i64 cause) except -2

    @cython.locals(low=i64, high=i64, middle=i64)
    cdef int first_trigger_above(self, int node, i64 height) noexcept

    @cython.locals(node=int, distance=i64)
    cdef i64 amount(self, int edge, i64 height) noexcept

    @cython.locals(node=int, span=i64, needed=i64, cut=i64)
    cpdef i64 demand(self, int edge, i64 height, i64 known) noexcept

    @cython.locals(edge=int, demanded=i64)
    cdef int follow_monotone_edges(self, int node, i64 height, i64 cause) except -2

    @cython.locals(cause=i64, edge=int)
    cdef int follow_edges(self, int node) except -2

    @cython.locals(at=i64)
    cdef int finish_push(self, int outcome, i64 start, i64 effort) except -2
    cpdef void undo(self, i64 trail_end) noexcept

    cpdef int push(self, int node, i64 height, i64 effort) except -2

    @cython.locals(outcome=int, node=int, position=i64, is_unit=bint, at=i64, is_due=cython.uchar[::1])
    cpdef int propagate_all(self, const i64[::1] thresholds, const i64[::1] by_rank) except -2

    @cython.locals(edge=int, known=i64, demanded=i64)
    cdef bint is_in_broken_clause(self, int node) noexcept

    @cython.locals(jump=i64, strides_left=i64, middle=i64, effort=i64, outcome_low=int, outcome_high=int)
    cpdef bint fix_lowest(self, int node, i64 budget=*, i64 waste_budget=*) except -1

    @cython.locals(node=i64)
    cpdef bint has_broken_clause(self, int sign) noexcept

    @cython.locals(node=i64, part=int, budget=i64, waste_budget=i64)
    cpdef int settle(self, int sign, const int[::1] parts, i64[::1] budgets, i64[::1] waste_budgets) except -2

    @cython.locals(at=i64, edge=int)
    cpdef list breakpoints(self, int node)

    @cython.locals(trail_end=i64)
    cpdef list jumps(self, int node, i64 start, i64 stop)

    @cython.locals(value=i64)
    cpdef void read(self, int sign, unsigned char[::1] bits, i64[::1] positions)
