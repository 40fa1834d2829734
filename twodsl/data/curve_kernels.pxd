cimport cython

ctypedef long long i64

cdef i64 quotient(i64 dividend, i64 divisor) noexcept

@cython.locals(low=i64, middle=i64)
cdef i64 count_up_to(const i64[::1] pool, i64 start, i64 size, i64 most) noexcept

@cython.locals(zones=i64, zone=i64, pattern=i64, runs=i64, before=i64, turns=i64, rest=i64, rank=i64, run=i64)
cdef i64 rank_in(const i64[::1] pool, i64 record, i64 number) noexcept

@cython.locals(zones=i64, zone=i64, pattern=i64, runs=i64, before=i64, turns=i64, rest=i64, run=i64)
cdef i64 member_of(const i64[::1] pool, i64 record, i64 rank) noexcept
cdef i64 after_step(const i64[::1] pool, i64 kind, i64 argument, i64 number) noexcept
cdef i64 cut_before_step(const i64[::1] pool, i64 kind, i64 argument, i64 cut) noexcept

@cython.locals(step=i64)
cpdef i64 value_at(const i64[::1] pool, i64 curve, i64 number) noexcept

@cython.locals(step=i64)
cpdef i64 cut_before(const i64[::1] pool, i64 curve, i64 cut) noexcept

@cython.locals(row=Py_ssize_t, argument=i64)
cpdef void step_each(const i64[::1] pool, i64 kind, const i64[::1] arguments, bint is_backward, i64[::1] numbers)

@cython.locals(row=Py_ssize_t)
cpdef void value_at_each(const i64[::1] pool, const i64[::1] curves, i64[::1] numbers)
