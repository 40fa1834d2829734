"""Kernel: tracing a contradiction back to its clauses, and copying those out.

`roles` has a byte for each bit: 0 starts a variable, 1 is its next threshold, 2 is a helper. `owners` has
for each clause the constraint that it belongs to, or -1 when it only keeps a variable's thresholds in order.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints


def list_units(clauses: Ints, out: Ints) -> int:
    """Write the number of each clause that repeats one literal; returns how many."""
    count = 0
    for clause in range(len(clauses) // 2):
        if clauses[2 * clause] == clauses[2 * clause + 1]:
            out[count] = clause
            count += 1
    return count


def search(offsets: Ints, targets: Ints, roles: Bytes, queue: Ints, sources: int, parents: Ints) -> int:
    """Search from queue[:sources] until a literal and its negation are both reached; returns one, or -1.

    Edges along thresholds and into helpers count as no distance, since they are no step of the story.
    Needs zeroed `parents`, which gets each literal's parent plus one; a source is its own parent.
    """
    end = 0
    for position in range(sources):
        node = queue[position]
        if not parents[node]:
            parents[node] = node + 1
            if parents[node ^ 1]:
                return node
            queue[end] = node
            end += 1
    start = 0
    while start < end:
        level_end = end
        for paid in range(2):
            position = start
            while position < level_end:
                node = queue[position]
                position += 1
                for edge in range(offsets[node], offsets[node + 1]):
                    target = targets[edge]
                    if parents[target]:
                        continue
                    along = target == (node + 2 if node & 1 else node - 2)
                    if paid or roles[target >> 1] == 2 or (along and roles[max(node, target) >> 1] == 1):
                        parents[target] = node + 1
                        if parents[target ^ 1]:
                            return target
                        queue[end] = target
                        end += 1
                        if not paid:
                            level_end = end
        start = level_end
    return -1


def walk_back(parents: Ints, literal: int, out: Ints) -> int:
    """Write the path from `literal` back to its source; returns its length."""
    count = 1
    out[0] = literal
    while parents[literal] != literal + 1:
        literal = parents[literal] - 1
        out[count] = literal
        count += 1
    return count


def match_clauses(clauses: Ints, parents: Ints, reasons: Ints) -> None:
    """For each literal reached, write the first clause that gives it from its parent, or gives a source."""
    for position in range(len(clauses) - 1, -1, -1):
        literal = clauses[position]
        other = clauses[position ^ 1]
        parent = parents[literal] - 1
        if other == literal if parent == literal else parent == other ^ 1:
            reasons[literal] = position >> 1


def enclosing_groups(cited: Ints, starts: Ints, widths: Ints, marks: Ints, out: Ints) -> int:
    """Write the first and end clause of each group that holds a cited clause, in order; returns how many.

    Run r begins at clause starts[r] and is cut into groups of widths[r] clauses; a width of 0 means no
    groups. `starts` ends with the number of clauses, and `marks` is that many zeros.
    """
    for position in range(len(cited)):
        marks[cited[position]] = 1
    count = 0
    for run in range(len(widths)):
        width = widths[run]
        clause = starts[run]
        while width and clause < starts[run + 1]:
            if marks[clause]:
                clause -= (clause - starts[run]) % width
                out[2 * count] = clause
                clause += width
                out[2 * count + 1] = clause
                count += 1
            else:
                clause += 1
    return count


def total_width(groups: Ints) -> int:
    total = 0
    for position in range(0, len(groups), 2):
        total += groups[position + 1] - groups[position]
    return total


def renumber(clauses: Ints, groups: Ints, roles: Bytes, numbers: Ints, bits: Ints, new_roles: Bytes) -> int:
    """Number the bits that some groups of clauses use, in their order; returns how many.

    Needs zeroed `numbers`, which gets each bit's new number. `bits` gets the old ones.
    """
    for group in range(0, len(groups), 2):
        for position in range(2 * groups[group], 2 * groups[group + 1]):
            numbers[clauses[position] >> 1] = 1
    count = 0
    same_variable = False
    for bit in range(len(roles)):
        if roles[bit] != 1:
            same_variable = False
        if numbers[bit]:
            numbers[bit] = count
            bits[count] = bit
            new_roles[count] = 2 if roles[bit] == 2 else 1 if same_variable else 0
            same_variable = True
            count += 1
    return count


def copy_groups(
    clauses: Ints, groups: Ints, numbers: Ints, new_roles: Bytes, out: Ints, owners: Ints, starts: Ints
) -> int:
    """Write the clauses that order the thresholds, then those of the groups, renumbered; returns how many.

    `starts` gets the first new clause of each group, and last the number of clauses.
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
                out[2 * count + side] = 2 * numbers[literal >> 1] + (literal & 1)
            owners[count] = group
            count += 1
    starts[len(groups) // 2] = count
    return count
