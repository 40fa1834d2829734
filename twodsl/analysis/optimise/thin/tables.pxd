cimport cython

ctypedef long long i64

ctypedef fused Costs:
    i64[::1]
    list

cdef i64 _SHORTEST_ROW

@cython.final
cdef class Walk:
    cdef i64[::1] inner, outer
    cdef i64 inner_count, outer_count

    cdef void restart(self) noexcept

    @cython.locals(at=i64)
    cdef void extend(self, i64 count, i64 stride) noexcept

@cython.final
cdef class Buckets:
    cdef const i64[::1] owners, sizes, dimensions, firsts, literals, first_literals
    cdef const i64[::1] clauses, first_clauses, senders, first_senders
    cdef i64[::1] strides, lows, cuts, first_choices
    cdef Walk walk
    cdef dict messages
    cdef bytearray choices

    @cython.locals(at=i64, variable=i64, above=i64, corner=i64, stride=i64, count=i64, is_empty=bint)
    cdef i64 walk_clause(self, i64 step, i64 clause) noexcept

    @cython.locals(at=i64, stride=i64)
    cdef void walk_message(self, i64 step, i64 sender) noexcept

    @cython.locals(step=i64, huge_weights=list, huge_table=list, small_weights=i64[::1], small_table=i64[::1])
    cpdef void run(self, i64 start, i64 stop, weights, table)

    @cython.locals(values=bytearray, choices=bytearray, step=i64, variable=i64, cell=i64, at=i64)
    cpdef void choose(self, bytearray bits)

    @cython.locals(step=i64, first=i64, second=i64, cell=i64, literal=i64, one=i64, other=i64, costs=list)
    cpdef as_clauses(self, top, list literals, list weights)

@cython.locals(
    walk=Walk, cells=i64, at=i64, size=i64, cell=i64, inner=i64[::1], message=Costs, count=i64, row=i64, start=i64,
    source=i64, corner=i64, choices=cython.uchar[::1], best=i64, value=i64,
)
cdef void eliminate(Buckets buckets, i64 step, Costs weights, Costs table, one_cell)
