"""Writes seeded inputs, by `python inputs.py KIND SIZE PATH`. With `check CNF ANSWER`, it tests a solution.

This runs as a child of the harness, whose own memory would otherwise count towards every peak.
"""

import sys

import numpy as np

PIECE = 1_000_000


def random_pairs(generator, variables, count):
    return generator.integers(1, variables + 1, (count, 2)) * generator.choice([-1, 1], (count, 2))


def in_pieces(count):
    return (min(PIECE, count - start) for start in range(0, count, PIECE))


def planted(generator, n):
    """Yield twice as many clauses as variables, each satisfied by one hidden assignment."""
    hidden = generator.choice(np.array([-1, 1], np.int8), n + 1)
    for size in in_pieces(2 * n):
        pairs = random_pairs(generator, n, 2 * size)
        yield pairs[(np.sign(pairs) == hidden[abs(pairs)]).any(axis=1)][:size]


def shuffled(generator, n, pairs):
    """Yield the clauses in a random order, with their variables renamed and negated at random."""
    names = np.concatenate([[0], generator.permutation(n) + 1]) * generator.choice([-1, 1], n + 1)
    yield generator.permutation(names[abs(pairs)] * np.sign(pairs))


def links(n):
    """Return the clauses by which each of n variables implies the next."""
    return np.stack([-np.arange(1, n), np.arange(2, n + 1)], axis=1)


def hard_for_propagation(n):
    """Yield clauses in which making any variable of the first half false fails only at the end of a long chain."""
    half = n // 2
    entries = np.stack([np.arange(1, half + 1), np.full(half, half + 1)], axis=1)
    yield np.concatenate([entries, links(n)[half:], [[-n, -n]]])


CLAUSES = {
    "planted": planted,
    "sparse": lambda g, n: (random_pairs(g, n, size) for size in in_pieces(n * 95 // 100)),
    "dense": lambda g, n: (random_pairs(g, n, size) for size in in_pieces(2 * n)),
    "chain": lambda g, n: shuffled(g, n, np.concatenate([[[1, 1]], links(n)])),
    "cycle": lambda g, n: shuffled(g, n, np.concatenate([links(n), [[-n, 1]]])),
    "broken-chain": lambda g, n: shuffled(g, n, np.concatenate([[[1, 1]], links(n), [[-n, -n]]])),
    "quadratic": lambda g, n: hard_for_propagation(n),
}


def write_cnf(kind, n, file):
    room = 40  # for the header, which is known last
    file.write("c".ljust(room) + "\n")
    count = 0
    for pairs in CLAUSES[kind](np.random.default_rng(2), n):
        file.write(("%d %d 0\n" * len(pairs)) % tuple(pairs.ravel().tolist()))
        count += len(pairs)
    header = f"p cnf {n} {count}"
    file.seek(0)
    file.write("c".ljust(room - len(header) - 1) + "\n" + header)


def write_lines(kind, n, file):
    """Write n lines over n / 2 variables, as a model or as the same rules for clingo."""
    pairs = np.concatenate(list(planted(np.random.default_rng(2), n // 2))).tolist()
    if kind == "lines":
        file.writelines(" or ".join(f"not x{-v}" if v < 0 else f"x{v}" for v in pair) + "\n" for pair in pairs)
    else:
        file.write(f"{{ x(1..{n // 2}) }}.\n")
        file.writelines(
            ":- " + ", ".join(f"not x({v})" if v > 0 else f"x({-v})" for v in pair) + ".\n" for pair in pairs
        )


def check(cnf, answer):
    with open(answer) as file:
        values = np.array([int(word) for line in file if line[0] == "v" for word in line.split()[1:]])
    signs = np.zeros(abs(values).max() + 1, np.int8)
    signs[abs(values)] = np.sign(values)
    with open(cnf) as file:
        file.readline(), file.readline()
        while lines := file.readlines(1 << 24):
            pairs = np.array("".join(lines).split(), dtype=np.int64).reshape(-1, 3)[:, :2]
            if not (np.sign(pairs) == signs[abs(pairs)]).any(axis=1).all():
                sys.exit("the solution breaks a clause")


if __name__ == "__main__":
    kind, *arguments = sys.argv[1:]
    if kind == "check":
        check(*arguments)
    else:
        with open(arguments[1], "w") as out:
            (write_cnf if kind in CLAUSES else write_lines)(kind, int(arguments[0]), out)
