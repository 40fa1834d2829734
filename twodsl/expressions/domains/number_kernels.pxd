cimport cython

ctypedef long long i64

cdef i64 number_at(const i64[::1] specs, const i64[::1] pool, i64 domain, i64 position) noexcept
cpdef bint read_numbers(
    const i64[::1] specs, const i64[::1] pool, const i64[::1] domains, const i64[::1] positions, i64[::1] out
)
cdef i64 contribution(const i64[::1] specs, const i64[::1] pool, i64 domain, i64 factor, i64 step) noexcept

@cython.locals(stride=i64)
cdef i64 steps_within(const i64[::1] specs, const i64[::1] pool, i64 domain, i64 factor, i64 room, i64 most) noexcept
cdef i64 before_step(const i64[::1] specs, i64 address, i64 domain, i64 factor, i64 step) noexcept

@cython.locals(spare=i64, first=i64, second=i64)
cdef i64 difference_limit(
    const i64[::1] specs, const i64[::1] pool, i64 outer, i64 f, i64 inner, i64 g, i64 room
) noexcept

@cython.locals(written=Py_ssize_t, step=i64, f=i64)
cpdef void staircases(
    const i64[::1] specs, const i64[::1] pool, const i64[::1] first, const i64[::1] second, const i64[::1] rooms,
    i64[::1] counts, i64[::1] limits, i64[::1] out, i64 most,
)
