cimport cython

ctypedef long long i64

cdef void select(const i64[::1] points, i64 base, i64[::1] order, i64 start, i64 stop, i64 middle) noexcept

@cython.locals(split=i64, at=i64)
cpdef void build(
    const i64[::1] points, i64 keys, i64[::1] order, i64[::1] bounds, i64 node, i64 start, i64 stop, i64 turn
) noexcept

@cython.locals(found=Py_ssize_t, top=Py_ssize_t, at=i64, half=int, dimension=Py_ssize_t, meets=bint, holds=bint)
cpdef Py_ssize_t search(
    const i64[::1] points, const i64[::1] order, const i64[::1] bounds, const i64[::1] boxes, i64[::1] stack,
    i64[::1] ends, i64[::1] out,
)
