cimport cython

@cython.locals(lowest=object, beyond=object, row=Py_ssize_t, index=object, step=cython.longlong)
cpdef bint add_steps(int[::1] totals, object column, long long first, long long count, long long stride)

@cython.locals(matches=Py_ssize_t, row=Py_ssize_t)
cpdef bint ever_equal(const int[::1] left, const int[::1] right)
