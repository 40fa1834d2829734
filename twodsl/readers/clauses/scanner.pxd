cimport cython

@cython.locals(
    position=Py_ssize_t, line=int, clauses=int, highest=cython.longlong, count=int, clause_line=int,
    last_line=int, written=Py_ssize_t, marked=Py_ssize_t, numbers=int, outcome=int, size=Py_ssize_t,
    byte=cython.uchar, is_comment=bint, negative=int, start=Py_ssize_t, end=Py_ssize_t, value=cython.longlong, literal=int,
    slot=int, other=int,
)
cpdef int scan(
    const unsigned char[::1] data, int[::1] state, int[::1] held, int[::1] out, int[::1] marks,
    long long limit, bint in_pairs,
)
