"""What cannot be done is refused before it is attempted: each case runs in 2 GB and 30 seconds of processor time."""

import gzip
import os

import pytest
from support import error_of, process

import twodsl


def capped(*argv, megabytes=2048, **options):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    return process(*argv, preexec_fn=cap, **options)


linux_only = pytest.mark.skipif(not os.path.exists("/proc/self"), reason="memory caps need Linux")
CASES = {
    "variables in a header": "p cnf 2000000000 1\n1 0",
    "clauses in a header": "p cnf 1 2000000000\n1 0",
    "a long literal": "p cnf 1 1\n12345678901234567890 0",
    "a long literal with weights": "h 12345678901234567890 0",
    "a large family": "var x[1..10**6, 1..10**6]",
    "a family past 64 bits": "var x[1..10**40]",
    "a long loop": "for i in 1..10**15: a",
    "a long product of loops": "for i in 1..10**8, j in 1..10**3: a",
    "pairs": "for i, j in pairs(1..10**7): a",
    "a long sum": "sum(1..10**15) > 0",
    "a long comprehension": "len([i for i in 1..10**9]) > 0",
    "a wide domain": "var x in 0..10**16",
    "many wide domains": "var x[1..10**4] in [(k, k) for k in 0..10**5]",
    "many clauses": "var x, y in [(k, k) for k in 0..10**5]\nfor i in 1..10**5: x == y",
    "a tower": "9**9**9 > 0",
    "squaring": "let a0 = 9\n" + "".join(f"let a{i + 1} = a{i} * a{i}\n" for i in range(60)),
    "doubling a term": "let a0 = x\n" + "".join(f"let a{i + 1} = a{i} xor a{i}\n" for i in range(60)) + "a60",
    "doubling a tuple": "let a0 = 1\n" + "".join(f"let a{i + 1} = (a{i}, a{i})\n" for i in range(60)) + "x[a60]",
    "doubling a function": "let f0(n) = n\n" + "".join(f"let f{i + 1}(n) = f{i}(n) + f{i}(n)\n" for i in range(60)),
    "a long number": "1" * 5000 + " > 0",
    "an exponent": "1e999999999 > 0",
    "brackets": "(" * 100_000 + "a" + ")" * 100_000,
    "negations": "not " * 100_000 + "a",
    "blocks": "".join(" " * depth + "if true:\n" for depth in range(2000)) + " " * 2000 + "a",
}


@linux_only
@pytest.mark.parametrize("case", CASES)
def test_past_a_limit(case):
    ran = capped("solve", "-", input=CASES[case])
    assert ran.returncode == 2 and ran.stderr.startswith("error[limit]"), ran.stderr[:500]
    assert "--> <stdin>:" in ran.stderr and max(map(len, ran.stderr.splitlines())) < 200


@linux_only
@pytest.mark.parametrize("name", ["bomb.cnf.gz", "bomb.2sat.gz"])
def test_a_file_that_unpacks_without_end(write, name):
    ran = capped("solve", write(name, gzip.compress(b" " * (1 << 24)) * 300))
    assert ran.returncode == 2 and "unpacked" in ran.stderr


@linux_only
def test_running_out_of_memory_is_a_clear_error():
    ran = capped("solve", "-", input="p cnf 99000000 1\n1 0", megabytes=500)
    assert ran.returncode == 2 and ran.stderr.startswith("error[out-of-memory]")


def test_the_limits_move_together(cli):
    assert cli("check", "-", stdin="var x[1..150000000]").code == 2
    assert cli("check", "-", "--scale-limits", "2", stdin="var x[1..150000000]").code == 0
    assert error_of("var x[1..200]", scale_limits=1e-6).code == "limit"
    assert "beyond what the engine" in error_of("var x[1..2 * 10**9]", scale_limits=1000).help


def test_constraints_added_one_at_a_time_meet_the_clause_limit():
    model = twodsl.Model(scale_limits=1e-7)
    a, b = model.var("a"), model.var("b")
    for _ in range(40):
        model.add(a | b)
    with pytest.raises(twodsl.TwodslError, match="41 clauses"):
        model.add(a | b)
