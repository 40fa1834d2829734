"""The child process of `ganak`: reads parts from one file and writes their counts to another.

Ganak recognises what it has counted before by a hash, so a count can be wrong with a small probability.
Each part is therefore counted twice, with different seeds and with its variables numbered differently.
"""

import json
import sys


def main(question: str, answer: str) -> None:
    with open(question, encoding="ascii") as file:
        request = json.load(file)
    sys.path[:] = request["path"]
    from pyganak import Counter

    with open(answer, "w", encoding="ascii") as file:
        for counted, clauses in request["parts"]:
            forwards = range(1, len(counted) + 1)
            for seed, numbers in enumerate((forwards, forwards[::-1])):
                counter = Counter(seed=seed)
                counter.new_vars(len(counted))
                counter.add_clauses([[numbers[lit >> 1] * (1 - 2 * (lit & 1)) for lit in clause] for clause in clauses])
                counter.set_sampling_set([number for number, is_counted in zip(numbers, counted) if is_counted])
                file.write(f"{counter.count():x} ")
            file.write("\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
