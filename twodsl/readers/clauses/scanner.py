"""Kernel: reads clauses of signed numbers from lines of bytes.

It stops at whatever is not a number, a space or a comment, and at a clause or a variable that it cannot take. It leaves
those to its caller.
"""

from __future__ import annotations

from twodsl.base.buffers import Ints

# The cells of `state`, which carries over from one call to the next.
POSITION = 0  # in `data`
LINE = 1
CLAUSES = 2  # how many have been closed
HIGHEST = 3  # the highest variable so far
HELD = 4  # how many literals the open clause has
CLAUSE_LINE = 5  # where the open clause starts
LAST_LINE = 6  # where the clause before it starts
WRITTEN = 7  # how many cells of `out` the last call filled
MARKED = 8  # and how many of `marks`

# Why `scan` stopped. TOO_LONG is said of a clause, and TOO_LARGE of a variable above the limit.
DONE, NOT_A_NUMBER, TOO_LONG, TOO_LARGE, NOT_A_PAIR = range(5)


def scan(data: bytes, state: Ints, held: Ints, out: Ints, marks: Ints, limit: int, in_pairs: bool) -> int:
    """Read clauses from `state[POSITION]` on, and return why the reading stopped.

    `out` and `marks` are filled from their starts, as `clauses` and `line_marks` are in `dimacs.NumberedClauses`, and
    each needs len(data) + 2 cells. `data` must end in a line feed. `held` keeps the distinct literals of the *open*
    clause, which has begun and not yet ended. `limit` is the highest variable that is allowed. With `in_pairs`, a line
    end closes a clause.
    """
    # The cells are written as numbers, since Cython would look their names up as Python objects.
    position = state[0]
    line = state[1]
    clauses = state[2]
    highest = state[3]
    count = state[4]
    clause_line = state[5]
    last_line = state[6]
    written = 0
    marked = 0
    numbers = 0  # in the open clause, with repeats
    outcome = DONE
    size = len(data)
    while position < size:
        byte = data[position]
        if byte <= 32:
            if byte == 10 and in_pairs and numbers:  # a line feed
                if numbers != 2:
                    outcome = NOT_A_PAIR
                    break
            elif byte == 32 or 9 <= byte <= 13:
                position += 1
                line += byte == 10
                continue
            else:
                outcome = NOT_A_NUMBER
                break
        elif byte == 99 or byte == 35 or byte == 67:  # c, # or C
            while data[position] != 10:
                position += 1
            continue
        else:
            negative = byte == 45  # a minus; 43 is a plus, and 48 to 57 are the digits
            start = position + (negative | (byte == 43))
            end = start
            value = 0
            byte = data[end]
            while 48 <= byte <= 57 and value <= limit:
                value = value * 10 + (byte - 48)
                end += 1
                byte = data[end]
            if value > limit:
                outcome = TOO_LARGE
                break
            is_comment = value == 0 and (byte == 99 or byte == 35 or byte == 67)
            if end == start or (byte > 32 and not is_comment) or (value == 0 and start > position):
                outcome = NOT_A_NUMBER
                break
            position = end
            if count == 0:
                clause_line = line
            if value:
                numbers += 1
                highest = max(highest, value)
                literal = 2 * value + negative
                slot = 0
                while slot < count and held[slot] != literal:
                    slot += 1
                if slot == count:
                    if count == len(held):
                        outcome = TOO_LONG
                        break
                    held[count] = literal
                    count += 1
                continue
            if in_pairs and numbers != 2:
                outcome = NOT_A_PAIR
                break
        # A 0, or the end of a pair's line, has closed the clause.
        if count > 2:
            # A longer clause is fine when always true, but over several lines it is more likely a lost 0.
            literal = 0
            for slot in range(count):
                for other in range(slot):
                    if held[slot] == held[other] ^ 1:
                        literal = held[other]
            if literal == 0 or line != clause_line:
                outcome = TOO_LONG
                break
            held[0] = literal
            held[count - 1] = literal ^ 1
        out[written] = held[0] if count else 1
        out[written + 1] = held[count - 1] if count else 1
        written += 2
        if clause_line != last_line + 1:
            marks[marked] = clauses
            marks[marked + 1] = clause_line
            marked += 2
        last_line = clause_line
        clauses += 1
        count = 0
        numbers = 0
    state[0] = position
    state[1] = line
    state[2] = clauses
    state[3] = highest
    state[4] = count
    state[5] = clause_line
    state[6] = last_line
    state[7] = written
    state[8] = marked
    return outcome
