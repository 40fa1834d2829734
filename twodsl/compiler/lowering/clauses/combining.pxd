cimport cython

ctypedef long long i64

cpdef void count_conjunctions(const i64[::1] counts, const i64[::1] targets, i64[::1] totals)

@cython.locals(at=i64)
cpdef void copy_conjunctions(
    const i64[::1] counts, const i64[::1] literals, const i64[::1] targets, const i64[::1] totals, i64[::1] cursors,
    i64[::1] out,
)

@cython.locals(units=i64)
cdef bint are_units(const i64[::1] literals, i64 start, i64 count) noexcept

cdef i64 put_clause(i64[::1] out, i64 at, i64 first, i64 second) noexcept
cdef i64 put_copy(i64[::1] out, i64 at, const i64[::1] literals, i64 start, i64 count) noexcept
cdef i64 put_either(i64[::1] out, i64 at, i64 literal, const i64[::1] literals, i64 start, i64 count) noexcept

@cython.locals(at=i64, before=i64, first=i64, second=i64, item=i64, clause=i64)
cpdef i64 disjoin(
    const i64[::1] counts, const i64[::1] starts, const i64[::1] literals, const i64[::1] ends, i64 auxiliary,
    i64[::1] totals, i64[::1] out,
)

@cython.locals(
    at=i64, before=i64, begin=i64, certain=i64, undecided=i64, clauses=i64, pairs=i64, last_option=i64, earlier=i64,
    item=i64, clause=i64, later=i64,
)
cpdef i64 at_most_one(
    const i64[::1] counts, const i64[::1] starts, const i64[::1] literals, const i64[::1] ends, i64 auxiliary,
    i64[::1] totals, i64[::1] out,
)

@cython.locals(clause=i64, low=i64, high=i64)
cpdef void list_forbidden(
    i64[::1] counts, const i64[::1] literals, const i64[::1] addresses, const i64[::1] sizes, i64[::1] lows,
    i64[::1] highs,
)

@cython.locals(at=i64, before=i64, gap_start=i64, gap_stop=i64, clause=i64, is_never=bint)
cpdef i64 forbid_the_rest(
    i64[::1] counts, const i64[::1] ends, const i64[::1] lows, const i64[::1] highs, const i64[::1] addresses,
    const i64[::1] sizes, i64[::1] out,
)

cpdef void copy_rows(const i64[::1] literals, i64 auxiliaries, i64 shift, i64[::1] out)

@cython.locals(at=i64, written=i64)
cpdef i64 write_final(const i64[::1] counts, const i64[::1] literals, i64[::1] bits, i64 next_bit, int[::1] out)

@cython.locals(at=i64)
cpdef void put_ladders(const i64[::1] addresses, const i64[::1] sizes, int[::1] out)
