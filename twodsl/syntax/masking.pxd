cimport cython

cdef bint is_word_part(long code) noexcept

@cython.locals(
    room=Py_ssize_t, shape=bytearray, lines=Py_ssize_t, size=Py_ssize_t, first_word=Py_ssize_t,
    first_name=Py_ssize_t, length=Py_ssize_t, plain=bint, code=long, end=Py_ssize_t, mask=long, digits=bint,
    letters=bint, ascii_only=bint, after=Py_ssize_t, word=str, source=Py_ssize_t,
)
cpdef Py_ssize_t mask_lines(
    str text, Py_ssize_t position, frozenset reserved, dict shapes, int[::1] line_shapes,
    int[::1] line_starts, list words, list names,
)
