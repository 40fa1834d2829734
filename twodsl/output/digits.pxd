cimport cython

@cython.locals(rest=cython.uint, position=Py_ssize_t)
cdef Py_ssize_t put_number(unsigned char[::1] out, Py_ssize_t at, unsigned int number, bint negative) noexcept

@cython.locals(at=Py_ssize_t, first=Py_ssize_t, bit=Py_ssize_t)
cpdef Py_ssize_t put_values(const unsigned char[::1] bits, Py_ssize_t start, Py_ssize_t stop, unsigned char[::1] out)

@cython.locals(at=Py_ssize_t, clause=Py_ssize_t, position=Py_ssize_t)
cpdef Py_ssize_t put_clauses(const int[::1] clauses, Py_ssize_t start, Py_ssize_t stop, unsigned char[::1] out)
