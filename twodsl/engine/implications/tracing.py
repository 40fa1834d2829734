"""Kernel: traces a contradiction back to its clauses by breadth-first search, and copies those clauses out.

A *clash* is a literal and its negation that both follow from some *sources*. For example, from the source `a`, the
edges `a -> b`, `b -> c` and `a -> not c` give a clash at `c`. The *reason* for `c` is the clause of the edge `b -> c`.

- `roles` has a byte for each bit: 0 if it starts a variable, 1 if it is that variable's next threshold, and 2 if it is
  an auxiliary variable. `cores` names these numbers.
- A *group* is the consecutive clauses of one constraint. `groups` has two numbers for each: its first clause, and the
  clause after its last.
- `owners` has the group of each clause, or -1 if the clause only keeps a variable's thresholds in order.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints


def list_units(clauses: Ints, out: Ints) -> int:
    """Write the number of each unit clause to `out`, and return how many there are. Takes linear time.

    `out` needs a place for each clause.
    """
    count = 0
    for clause in range(len(clauses) // 2):
        if clauses[2 * clause] == clauses[2 * clause + 1]:
            out[count] = clause
            count += 1
    return count


def find_clash(offsets: Ints, targets: Ints, roles: Bytes, queue: Ints, source_count: int, parents: Ints) -> int:
    """Search from `queue[:source_count]` for the nearest clash, and return one of its literals, or -1 if there is none.

    This is a 0-1 breadth-first search, in linear time. Edges from a bound on a variable to its next weaker one, and
    edges into auxiliary variables, are free, because an explanation does not show them. Each layer is first extended
    along the free edges, and then the paid edges give the next layer.

    `queue` and `parents` need a place for each literal. `parents` must be zeroed, and gets the parent of each literal
    that is reached, plus one. A source is its own parent.
    """
    end = 0
    for position in range(source_count):
        node = queue[position]
        if not parents[node]:
            parents[node] = node + 1
            if parents[node ^ 1]:
                return node
            queue[end] = node
            end += 1
    start = 0
    while start < end:
        layer_end = end
        for is_paid in range(2):
            position = start
            while position < layer_end:
                node = queue[position]
                position += 1
                for edge in range(offsets[node], offsets[node + 1]):
                    target = targets[edge]
                    if parents[target]:
                        continue
                    is_to_neighbour = target == (node + 2 if node & 1 else node - 2)
                    if is_paid or roles[target >> 1] == 2 or (is_to_neighbour and roles[max(node, target) >> 1] == 1):
                        parents[target] = node + 1
                        if parents[target ^ 1]:
                            return target
                        queue[end] = target
                        end += 1
                        if not is_paid:
                            layer_end = end
        start = layer_end
    return -1


def walk_back(parents: Ints, literal: int, out: Ints) -> int:
    """Write to `out` the path from `literal` back to its source, and return its length, in which the time is linear.

    `parents` must come from a `find_clash` that reached the literal.
    """
    count = 1
    out[0] = literal
    while parents[literal] != literal + 1:
        literal = parents[literal] - 1
        out[count] = literal
        count += 1
    return count


def find_reasons(clauses: Ints, parents: Ints, reasons: Ints) -> None:
    """Write to `reasons`, for each literal that `find_clash` reached, the first clause that gives it from its parent.

    The reason for a source is its first unit clause, if it has one. Takes linear time.
    """
    for position in range(len(clauses) - 1, -1, -1):
        literal = clauses[position]
        other = clauses[position ^ 1]
        parent = parents[literal] - 1
        if other == literal if parent == literal else parent == other ^ 1:
            reasons[literal] = position >> 1


def enclosing_groups(cited: Ints, starts: Ints, widths: Ints, marks: Ints, out: Ints) -> int:
    """Write to `out` the groups that hold a cited clause, in order, and return how many there are.

    The clauses come in blocks. Block i begins at clause `starts[i]` and is cut into groups of `widths[i]` clauses, or
    has no groups if that is 0. `starts` ends with the number of clauses, `marks` must be that many zeros, and `out`
    needs two places for each cited clause. The time is linear in all the clauses.
    """
    for position in range(len(cited)):
        marks[cited[position]] = 1
    count = 0
    for block in range(len(widths)):
        width = widths[block]
        clause = starts[block]
        while width and clause < starts[block + 1]:
            if marks[clause]:
                clause -= (clause - starts[block]) % width
                out[2 * count] = clause
                clause += width
                out[2 * count + 1] = clause
                count += 1
            else:
                clause += 1
    return count


def count_clauses(groups: Ints) -> int:
    """Return how many clauses some groups have in all, in time linear in the number of groups."""
    total = 0
    for position in range(0, len(groups), 2):
        total += groups[position + 1] - groups[position]
    return total


def renumber(clauses: Ints, groups: Ints, roles: Bytes, new_numbers: Ints, old_numbers: Ints, new_roles: Bytes) -> int:
    """Number from 0 the bits that some groups use, keeping their order, and return how many there are.

    `new_numbers` must be zeroed, and gets the new number of each old bit. `old_numbers` and `new_roles` get the old
    number and the role of each new bit: a variable's first threshold that is used now starts the variable. The time is
    linear in the groups' clauses plus all the bits.
    """
    for group in range(0, len(groups), 2):
        for position in range(2 * groups[group], 2 * groups[group + 1]):
            new_numbers[clauses[position] >> 1] = 1
    count = 0
    same_variable = False
    for bit in range(len(roles)):
        if roles[bit] != 1:
            same_variable = False
        if new_numbers[bit]:
            new_numbers[bit] = count
            old_numbers[count] = bit
            new_roles[count] = 2 if roles[bit] == 2 else 1 if same_variable else 0
            same_variable = True
            count += 1
    return count


def copy_groups(
    clauses: Ints, groups: Ints, new_numbers: Ints, new_roles: Bytes, out: Ints, owners: Ints, starts: Ints
) -> int:
    """Write to `out` the clauses that order the thresholds and then those of the groups, and return how many there are.

    `new_numbers` and `new_roles` must come from `renumber`. `owners` gets the group of each new clause. `starts` gets
    the first new clause of each group, and then the number of clauses. The time is linear in what is written.
    """
    count = 0
    for bit in range(len(new_roles)):
        if new_roles[bit] == 1:
            out[2 * count] = 2 * bit + 1
            out[2 * count + 1] = 2 * bit - 2
            owners[count] = -1
            count += 1
    for group in range(len(groups) // 2):
        starts[group] = count
        for clause in range(groups[2 * group], groups[2 * group + 1]):
            for side in range(2):
                literal = clauses[2 * clause + side]
                out[2 * count + side] = 2 * new_numbers[literal >> 1] + (literal & 1)
            owners[count] = group
            count += 1
    starts[len(groups) // 2] = count
    return count
