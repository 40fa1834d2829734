cimport cython

cdef long _DOUBTFUL, _UNJUDGED

cdef bint is_word_part(long code) noexcept

cdef Py_ssize_t home_slot(long long key, Py_ssize_t size) noexcept

@cython.locals(source=Py_ssize_t, slot=Py_ssize_t)
cpdef void rehash(const long long[::1] old, long long[::1] new)

cdef int kind_of(str word, frozenset reserved) except -1

cdef Py_ssize_t number_end(const int[::1] codes, Py_ssize_t position) noexcept

@cython.locals(after=long)
cdef bint is_negative_item(const int[::1] codes, Py_ssize_t position, long previous) noexcept

cdef bint closes(long quote, long code) noexcept

@cython.locals(top=cython.longlong, key=cython.longlong, is_long=bint, position=Py_ssize_t, code=long)
cdef long long key_of(const int[::1] codes, Py_ssize_t start, Py_ssize_t end) noexcept

@cython.locals(slot=Py_ssize_t)
cdef Py_ssize_t look_up(
    str text, long long key, Py_ssize_t start, Py_ssize_t end, long kind, long long[::1] slots, list words
) except -1

@cython.locals(digits=Py_ssize_t, letters=Py_ssize_t, position=Py_ssize_t)
cdef long evident_kind(const int[::1] codes, Py_ssize_t start, Py_ssize_t end) noexcept

@cython.locals(fetched=cython.longlong, at=Py_ssize_t, slot=Py_ssize_t)
cdef void look_up_waiting(
    str text, long long[::1] waiting, Py_ssize_t size, long long[::1] slots, list words, int[::1] masked
)

@cython.locals(bucket=long, at=Py_ssize_t, known=bytes, differs=bint)
cdef long long number_of_shape(
    unsigned char[::1] shape, Py_ssize_t length, dict shapes, list recent, long long[::1] numbers
) except -1

@cython.locals(
    room=Py_ssize_t, shape=cython.uchar[::1], waiting=cython.longlong[::1], recent=list,
    recent_numbers=cython.longlong[::1], position=Py_ssize_t, lines=Py_ssize_t, count=Py_ssize_t, size=Py_ssize_t,
    spare=Py_ssize_t, known=Py_ssize_t, length=Py_ssize_t, mask=long, previous=long, code=long, end=Py_ssize_t,
    is_word=bint, key=cython.longlong, slot=Py_ssize_t, after=Py_ssize_t, may_need_surrogates=bint,
    source=Py_ssize_t,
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

@cython.locals(position=Py_ssize_t)
cpdef void mark_consecutively(const int[::1] numbers, int first, int[::1] marks)
