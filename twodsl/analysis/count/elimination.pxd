cimport cython

ctypedef long long i64

cdef list _ALONE

cdef int allowed_signs(int relation, int sign, bint is_lower) noexcept

@cython.locals(one=int, other=int)
cdef dict intersected(dict first, dict second)

@cython.locals(signs=int, with_low=int, with_high=int, either=int, sign=int, lows=int, highs=int, relation=int)
cdef dict summed_out(dict own, dict low, dict high, int place, bint is_counted)

cpdef void choose_leaders(const int[::1] rank, unsigned char[::1] counted, int[::1] by_rank, int[::1] leaders)

@cython.locals(at=int)
cdef void link(int a, int b, int[::1] links, int[::1] heads, int[::1] degrees) noexcept

@cython.locals(
    bits=i64, literal=i64, at=i64, holds=i64, fails=i64, key=i64, relation=int, turn=int, bit=i64, low=i64, high=i64,
    other=i64, waiting=list, now=list,
)
cpdef list eliminate(
    const int[::1] offsets, const int[::1] targets, const int[::1] leaders, const unsigned char[::1] counted,
    int[::1] links, int[::1] heads, int[::1] degrees, int[::1] busy,
)
