cimport cython

ctypedef long long i64

cdef i64 floor_divide(i64 dividend, i64 divisor) noexcept
cdef i64 apply_op(int op, i64 a, i64 b) noexcept
cpdef void combine(int op, const i64[::1] left, const i64[::1] right, i64[::1] out)
cpdef void reduce_segments(int op, const i64[::1] values, const i64[::1] ends, i64[::1] out)
cpdef tuple extent(const i64[::1] values)
cpdef void count_up(i64[::1] out, i64 first, i64 step)
cpdef void accumulate(const i64[::1] values, i64[::1] out)
cpdef bint gather(const i64[::1] values, const i64[::1] picks, i64[::1] out)
cpdef list gather_objects(list values, const i64[::1] picks)
cpdef bint scatter(const i64[::1] values, const i64[::1] places, i64[::1] out)

@cython.locals(count=Py_ssize_t)
cpdef Py_ssize_t find(const i64[::1] values, i64 wanted, i64[::1] out)
cpdef tuple expand(const i64[::1] starts, const i64[::1] stops, i64 row, i64 done, i64[::1] owners, i64[::1] positions)
cpdef Py_ssize_t number_distinct(const i64[::1] keys, i64[::1] slots, i64[::1] out)
cpdef void sort_by_number(const i64[::1] numbers, i64[::1] firsts, i64[::1] out)
cdef void sift_down(i64[::1] values, i64 start, i64 node, i64 size) noexcept
cpdef void sort_span(i64[::1] values, i64 start, i64 stop) noexcept
cpdef Py_ssize_t sort_segments(i64[::1] values, i64[::1] ends, bint distinct)
cpdef bint count_set(const unsigned char[::1] bits, const i64[::1] addresses, const i64[::1] widths, i64[::1] out)
cpdef void widen(const int[::1] values, i64[::1] out)
cpdef void narrow(const i64[::1] values, int[::1] out)
