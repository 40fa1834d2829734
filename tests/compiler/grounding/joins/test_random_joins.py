"""Whatever a condition is made of, a join rules out no pass that the plain loop makes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from shortcut_modes import with_sizes

import twodsl

# A capital stands for an expression of its own kind, and `?` for either row.
LEAVES = {
    "N": ["?.n", "?.n", "?.m", "?.m", "?.d", "1", "-1", "2", "0.5"],
    "T": ["?.t", "?.u", '"p"'],
    "D": ["?.day"],
    "M": ["?.at"],
    "H": ["?.hour"],
    "L": ["?.many", "[?.n, ?.m]", "{?.n, 1}", "(?.m, ?.n)", "[-1, 2]", "?.n..?.m", "{?.n: 1}"],
    "E": [
        " if",
        " if",
        " if",
        ", k in ?.many if k in ?.many and",
        ", k in ?.many, z in ?.many if k == z and",
        ", a in [b] if",
    ],
    "C": ["?.n < ?.m", "?.t == ?.u"],
}
FORMS = {
    "N": [
        *("(N + N)", "(N - N)", "(a.n - b.m)", "(N * N)", "(2 * N)", "(N * -1)", "(N / -2)", "(N // 2)", "(N % 3)"),
        *("(-N)", "abs(N)", "abs(a.d - b.n)", "min(N, N)", "max(N, N)", "(N) ** 2", "(a.m - b.m) ** 2", "round(N)"),
        *("sqrt((N) ** 2 + (N) ** 2)", "abs(N) ** 0.5", "(D - D)", "(M - M)", "(H - H)", "len(L)", "(N if C else N)"),
        *("sum(abs(k - N) for k in [N, N])", "max(k + N for k in 0..1)", "sum(k for k in {N, N})", "(C)"),
    ],
    "T": ["(T + T)", "T[:1]", "lower(T)", "max(T, T)"],
    "D": ["(D + ?.m)", "date(M)", "min(D, D)"],
    "M": ["(M + N)", "(D + H)", "max(M, M)", "time(D)"],
    "H": ["(H + N)", "min(H, H)"],
    "L": [
        "(?.n..?.m by -1)",
        "(?.m..?.n by 2)",
        "(?.n..?.m by (?.m - 0.5))",
        "(?.many + ?.many)",
        "sorted(L)",
        "unique(L)",
    ],
    "C": [
        *(f"{kind} {relation} {kind}" for kind in "NNNTDMH" for relation in ("<", ">=", "==")),
        *(
            "N <= N < N",
            "N != N",
            "N in L",
            "N in L",
            "N not in L",
            "T in T",
            "L == L",
            "{N, N} <= {N, N, N}",
            "D == time(D)",
        ),
        *("D in (?.day..?.day + 1)", "D in (?.day..?.day by -1)", "M in (?.at..?.at)", "H in (?.hour..?.hour by -30)"),
        *(
            "(N, T) == (N, T)",
            "(D, N) == (M, N)",
            "time(D) in [D, D]",
            "(N, N) < (N, N)",
            "(N, N) in [(1, 2), (0, 0), (N, N)]",
            "[N, N] in [L, L]",
            "(N, N) in L",
        ),
        *("not (C)", "(C and C)", "(C or C)", "(C implies C)", "(C nand C)", "(C nor C)", "(C xor C)"),
        *("len([k for k in L if k in L]) > 0", "sum(k in L for k in L) >= 1", "not all(k not in L for k in L)"),
        *("len([k for k in L if k in L]) >= 0", "sum(k == N for k in L) != 0", "sum(k in L for k in L) == 2"),
        *("max(0, N) > 0", "max(N, 1) >= 1", "max(0, N) == 1", "meet(L, L)", "any(meet([k], L) for k in L)"),
        *(
            "any(k in L for k in L)",
            "any(k == N for k in L)",
            "all(k <= N for k in [N, N])",
            "any(k > N for k in 0..1)",
        ),
    ],
}


def expression(rng, kind, depth):
    form = rng.choice(FORMS[kind] if rng.random() < depth / 2 else LEAVES[kind])
    return "".join(
        rng.choice("ab") if char == "?" else expression(rng, char, depth - 1) if char in FORMS else char
        for char in form
    )


def random_row(rng):
    day, hour = f"2026-03-0{rng.randint(1, 3)}", rng.choice(["00:00", "00:01", "00:30", "01:00:30"])
    numbers = rng.randint(0, 3), rng.randint(-2, 2), rng.randint(-3, 3) / 2
    texts = rng.choices(["p", "q", "P", "pq"], k=2)
    many = " ".join(map(str, rng.choices(range(3), k=rng.randint(0, 2))))
    return ",".join(map(str, [*numbers, *texts, day, f"2026-03-0{rng.randint(1, 2)}T{hour}", hour, many]))


def passes(text, folder, join_from):
    with with_sizes(join_from=join_from):
        return [(each.bindings["i"], each.bindings["j"]) for each in twodsl.parse(text, base_dir=folder).solve().broken]


@pytest.mark.filterwarnings("ignore::twodsl.TwodslWarning")
@given(st.randoms(use_true_random=True))
def test_random_conditions(tmp_path, rng):
    (tmp_path / "rows.csv").write_text("\n".join(["n,m,d,t,u,day,at,hour,many", *(random_row(rng) for _ in range(9))]))
    more = expression(rng, "E", 0)
    condition = expression(rng, "C", rng.randint(2, 3))
    text = (
        'data rows(n, m, d, t, u, day: date, at: time, hour: time, many: list) = "rows.csv"\n'
        "let meet(p, q) = any(k in q for k in p)\n"
        f"for i, a in enumerate(rows), j, b in enumerate(rows){more} {condition}: prefer false"
    )
    try:
        expected = passes(text, tmp_path, 10**9)
    except twodsl.TwodslError:
        return
    assert passes(text, tmp_path, 1) == expected, text
