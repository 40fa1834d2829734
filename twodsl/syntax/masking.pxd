cimport cython

cdef bint is_word_part(long code) noexcept

cdef Py_ssize_t home_slot(long long key, Py_ssize_t size) noexcept

@cython.locals(source=Py_ssize_t, slot=Py_ssize_t)
cpdef void rehash(const long long[::1] old, long long[::1] new)

cdef int kind_of(str word, frozenset reserved) except -1

cdef Py_ssize_t number_end(const int[::1] codes, Py_ssize_t position) noexcept

@cython.locals(after=long)
cdef bint is_negative_item(const int[::1] codes, Py_ssize_t position, long previous) noexcept

@cython.locals(top=cython.longlong, key=cython.longlong, is_long=bint, position=Py_ssize_t, code=long, slot=Py_ssize_t, word=str)
cdef long long look_up(
    str text, const int[::1] codes, Py_ssize_t start, Py_ssize_t end, frozenset reserved,
    long long[::1] slots, list words
) except -1

@cython.locals(
    room=Py_ssize_t, key=bytearray, shape=cython.uchar[::1], position=Py_ssize_t,
    lines=Py_ssize_t, count=Py_ssize_t, spare=Py_ssize_t, known=Py_ssize_t,
    length=Py_ssize_t, mask=long, code=long, end=Py_ssize_t, entry=cython.longlong, after=Py_ssize_t,
    source=Py_ssize_t, previous=long,
)
cpdef Py_ssize_t mask_lines(
    str text, const int[::1] codes, Py_ssize_t base, frozenset reserved, dict shapes, long long[::1] slots,
    list words, int[::1] line_shapes, int[::1] line_starts, int[::1] word_starts, int[::1] masked,
)

@cython.locals(count=Py_ssize_t, position=Py_ssize_t)
cpdef Py_ssize_t list_unmarked(const int[::1] numbers, int[::1] marks, int[::1] out)

@cython.locals(
    count=Py_ssize_t, depth=Py_ssize_t, previous=long, position=Py_ssize_t, code=long, end=Py_ssize_t, kind=long,
    is_hyphen=bint,
)
cpdef Py_ssize_t find_separators(
    int[::1] codes, int[::1] opened, long long[::1] places, long long[::1] kinds, long long[::1] owners
)
