cimport cython

@cython.locals(level=int)
cdef int level_of(long long weight) noexcept

@cython.final
cdef class Flips:
    cdef const int[::1] literals, starts, uses, offsets
    cdef const long long[::1] weights
    cdef unsigned char[::1] bits, is_held
    cdef int[::1] true_counts, supports, blocks, trail, broken, freed
    cdef readonly long long[::1] losses
    cdef int size, trail_size, broken_size, freed_size, cursor
    cdef long long cost, work, seed

    @cython.locals(clause=int, at=int)
    cdef void count_true_literals(self) noexcept

    cdef long long random(self) noexcept

    @cython.locals(at=int)
    cdef void charge(self, int clause, long long weight) noexcept

    @cython.locals(bit=int)
    cdef void support(self, int clause, int sign) noexcept

    @cython.locals(rising=int, at=int, clause=int)
    cdef void flip(self, int bit) noexcept

    cdef void extend_move(self, int bit) noexcept

    @cython.locals(clause=int)
    cdef bint begin_move(self, int bit, long long most_flips) noexcept

    @cython.locals(at=int)
    cdef void end_move(self, bint is_kept) noexcept

    @cython.locals(start=int, length=int, first=int, step=int, bit=int)
    cdef int free_bit(self, int clause) noexcept

    @cython.locals(stop=cython.longlong, bit=int, tolerance=cython.longlong, before=cython.longlong, is_solution=bint)
    cpdef void anneal(self, long long temperature, const long long[::1] noise, long long work)

    @cython.locals(
        is_seen=cython.uchar[::1], root=int, before=cython.longlong, head=int, use=int, clause=int, at=int, bit=int
    )
    cpdef void merge(self, const unsigned char[::1] other)

@cython.final
cdef class Greedy:
    cdef Flips flips
    cdef long long[::1] pulls
    cdef int[::1] open_counts, decided, heads, waiting, links
    cdef int top, entries, unpulled
    cdef long long spare_flips

    @cython.locals(flips=Flips, clause=int)
    cdef void pull_units(self) noexcept

    @cython.locals(bit=int, level=int)
    cdef void pull(self, int literal, long long weight) noexcept

    @cython.locals(entry=int, bit=int)
    cdef int next_bit(self) noexcept

    @cython.locals(flips=Flips, pending=int, denied=int, use=int, clause=int, at=int, literal=int)
    cdef void decide(self, int bit) noexcept

    @cython.locals(flips=Flips, stop=cython.longlong, bit=int)
    cpdef bint advance(self, long long work)
