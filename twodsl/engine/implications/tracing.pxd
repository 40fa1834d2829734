cimport cython

@cython.locals(count=int, clause=int)
cpdef int list_units(const int[::1] clauses, int[::1] out)

@cython.locals(
    end=int, position=int, node=int, start=int, layer_end=int, is_paid=int, edge=int, target=int, is_to_neighbour=bint
)
cpdef int find_clash(
    const int[::1] offsets, const int[::1] targets, const unsigned char[::1] roles, int[::1] queue,
    int source_count, int[::1] parents,
)

@cython.locals(count=int)
cpdef int walk_back(const int[::1] parents, int literal, int[::1] out)

@cython.locals(position=Py_ssize_t, literal=int, other=int, parent=int)
cpdef void find_reasons(const int[::1] clauses, const int[::1] parents, int[::1] reasons)

@cython.locals(position=Py_ssize_t, count=int, block=Py_ssize_t, width=int, clause=int)
cpdef int enclosing_groups(
    const int[::1] cited, const int[::1] starts, const int[::1] widths, int[::1] marks, int[::1] out
)

@cython.locals(total=int, position=Py_ssize_t)
cpdef int count_clauses(const int[::1] groups)

@cython.locals(group=Py_ssize_t, position=int, count=int, same_variable=bint, bit=int)
cpdef int renumber(
    const int[::1] clauses, const int[::1] groups, const unsigned char[::1] roles, int[::1] new_numbers,
    int[::1] old_numbers, unsigned char[::1] new_roles,
)

@cython.locals(count=Py_ssize_t, bit=int, group=int, clause=int, side=int, literal=int)
cpdef int copy_groups(
    const int[::1] clauses, const int[::1] groups, const int[::1] new_numbers,
    const unsigned char[::1] new_roles, int[::1] out, int[::1] owners, int[::1] starts,
)
