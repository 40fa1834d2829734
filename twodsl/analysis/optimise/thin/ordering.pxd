cimport cython

ctypedef long long i64

cdef i64 _LONGEST_CLAUSE, _NO_KEY

cdef void set_key(i64[::1] tree, i64 leaf, i64 key) noexcept

@cython.final
cdef class Neighbours:
    cdef const i64[::1] widths
    cdef i64[::1] degrees, heads, links, slots
    cdef i64 used

    @cython.locals(start=i64, clause=i64, at=i64, earlier=i64)
    cdef void add_clauses(self, const i64[::1] variables, const i64[::1] ends)

    @cython.locals(key=i64, mask=i64, slot=i64)
    cdef i64 slot_of(self, i64 a, i64 b) noexcept

    @cython.locals(slot=i64, at=i64)
    cdef void link(self, i64 a, i64 b)

    @cython.locals(count=i64, at=i64)
    cpdef i64 shared(self, i64 a, i64 b)

    @cython.locals(count=i64, done=i64, end=i64, row=i64, at=i64)
    cpdef i64 search(self, const i64[::1] roots, i64[::1] parts, i64[::1] reached)

    @cython.locals(
        size=i64, count=i64, end=i64, tree=i64[::1], scopes=i64[::1], leaves=i64[::1], at=i64, variable=i64,
        start=i64, earlier=i64,
    )
    cpdef tuple eliminate(self, const i64[::1] ranked, const i64[::1] seeds, i64 limit, i64[::1] order, i64[::1] ends)

    cdef void enter(self, i64[::1] tree, i64 leaf, i64 variable, i64 limit) noexcept
