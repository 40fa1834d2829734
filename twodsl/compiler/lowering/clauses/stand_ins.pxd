cimport cython

ctypedef long long i64

@cython.final
cdef class StandIns:
    cdef i64[::1] entries, slots
    cdef i64 base, dummy
    cdef readonly i64 count

    @cython.locals(mask=i64, key=i64, slot=i64)
    cdef i64 slot_of(self, i64 address, i64 threshold) noexcept

    @cython.locals(number=i64)
    cdef int grow(self) except -1

    @cython.locals(threshold=i64, slot=i64)
    cpdef i64 literal(self, i64 address, i64 offset) except *

    @cython.locals(number=i64)
    cpdef tuple entry(self, i64 literal)

    @cython.locals(at=i64, offset=i64)
    cpdef void replace_dummies(
        self, const i64[::1] counts, i64[::1] literals, const i64[::1] firsts, const i64[::1] seconds,
        const i64[::1] limits,
    )

    @cython.locals(at=i64, number=i64)
    cpdef void restore_dummy(self, const i64[::1] counts, i64[::1] literals, const i64[::1] firsts)

    @cython.locals(at=i64, position=Py_ssize_t, address=i64)
    cpdef void stamp(self, const i64[::1] pattern, const i64[::1] addresses, Py_ssize_t rows, i64[::1] out)

    @cython.locals(at=i64, skipped=i64, number=i64)
    cpdef void resolve(self, const i64[::1] counts, i64[::1] literals, i64[::1] thresholds)
