cimport cython

ctypedef long long i64

@cython.locals(position=Py_ssize_t, rows=Py_ssize_t, at=Py_ssize_t, line=i64, is_filled=bint, is_quoted=bint, code=long)
cpdef Py_ssize_t find_cells(str text, long separator, Py_ssize_t width, int[::1] edges, i64[::1] lines, i64 first_line)

@cython.locals(start=Py_ssize_t, stop=Py_ssize_t, position=Py_ssize_t, is_negative=bint, number=i64, code=long)
cpdef bint read_wholes(str text, const int[::1] edges, Py_ssize_t column, Py_ssize_t width, i64[::1] out)

cpdef void read_texts(str text, const int[::1] edges, Py_ssize_t column, Py_ssize_t width, dict known, i64[::1] out)
