cimport cython

cdef int HOLDS, UNKNOWN

cdef class Prober:
    cdef const int[::1] offsets, targets, groups
    cdef unsigned char[::1] levels, truth
    cdef int[::1] trail, parents, reasons
    cdef int end, last, clash, clash_reason
    cdef public long long work

    @cython.locals(head=int, node=int, edge=int, target=int, stop=cython.longlong)
    cdef int _propagate(self, int literal, int level, long long limit) noexcept

    @cython.locals(position=int)
    cdef void _undo(self) noexcept

    @cython.locals(first=int, second=int)
    cdef int _trace(self, list used, bint to_root) except -1

    @cython.locals(outcome=int, failed=int, used=list, group=int)
    cpdef object conflict_at(self, int literal, long long limit, bint commit)

    @cython.locals(bit=int, literal=int)
    cpdef tuple next_conflict(self, int start, const unsigned char[::1] preferred, long long limit, long long pause_at)

    @cython.locals(position=int)
    cpdef bint impose(self, int literal, unsigned char[::1] bits, long long limit)
