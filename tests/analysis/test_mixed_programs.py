"""Random models that mix levels, large and float coefficients, and times with seconds and offsets.

Each rule is written twice: in the language, and as Python over `datetime` and `Fraction`, which brute force evaluates.
"""

from datetime import datetime, timedelta, timezone
from fractions import Fraction
from itertools import product
from types import SimpleNamespace

from hypothesis import given, note, settings
from hypothesis import strategies as st

import twodsl

MINUTE = timedelta(minutes=1)
HELPERS = {
    "day": lambda moment: moment.date(),
    "mins": lambda gap: Fraction(int(gap.total_seconds()), 60),
    "plus": lambda moment, minutes: moment + minutes * MINUTE,
    "inside": lambda t, r: r.m <= t <= r.m + r.k * MINUTE and (not r.step or not (t - r.m) % (r.step * MINUTE)),
}
WINDOW = "(r.m..r.m + r.k by r.step if r.step > 0 else r.m..r.m + r.k)"
RULES = [
    ("b[r.i] or not b[r.j]", None),
    ("at_most_one(b[0], b[1], b[2])", "sum(b) <= 1"),
    ("b[r.i] or n[r.j] >= 1", None),
    ("r.w * n[0] + r.v * n[1] <= r.w + r.v", None),
    ("b[2] or r.w * n[r.i] + r.v * b[r.j] + r.v * n[1] <= 2 * r.w", None),
    ("b[r.j] or r.w * n[0] + max(n[0], r.v * n[1]) >= r.v", None),
    ("b[r.i] or t[r.j] >= r.m", None),
    ("t[r.i] <= t[r.j] + r.k", "t[r.i] <= plus(t[r.j], r.k)"),
    ("b[r.j] or date(t[r.i]) == date(r.m)", "b[r.j] or day(t[r.i]) == day(r.m)"),
    ("b[2] or date(r.m + 30 * n[r.i]) <= date(t[r.j])", "b[2] or day(plus(r.m, 30 * n[r.i])) <= day(t[r.j])"),
    (f"b[r.i] or t[r.j] in {WINDOW}", "b[r.i] or inside(t[r.j], r)"),
    (
        "b[0] or date(t[r.i]) <= date(max(s.m for s in rows if s.i == r.i))",
        "b[0] or day(t[r.i]) <= day(max(s.m for s in rows if s.i == r.i))",
    ),
    (
        "b[1] or date(max(t[k] for k in [r.i, r.i])) == date(r.m)",
        "b[1] or day(t[r.i]) == day(r.m)",
    ),
    (
        f"all(b[s.j] for s in rows if s.m in {WINDOW} and s.i != r.i)",
        "all(b[s.j] for s in rows if inside(s.m, r) and s.i != r.i)",
    ),
    (
        "all(b[s.i] for s in rows if r.m in windows[s.at] and s.j != r.j)",
        "all(b[s.i] for s in rows if inside(r.m, s) and s.j != r.j)",
    ),
]
LEVELS = [
    ("b[0] + b[1] + b[2] + (b[0] and b[1])", None),
    ("10 * (b[1] and b[2]) - b[1]", None),
    ("sum(r.w * (b[r.i] and n[r.j] >= 1) - r.v * b[r.j] for r in rows)", None),
    ("sum(r.w * n[r.i] - r.v * (b[r.j] or b[2]) for r in rows)", None),
    ("n[0]", None),
    ("-n[1]", None),
    ("max([t[r.i] - r.m for r in rows] + [0])", "max([mins(t[r.i] - r.m) for r in rows] + [0])"),
    ("sum(r.w * (t[r.j] - r.m) for r in rows)", "sum(r.w * mins(t[r.j] - r.m) for r in rows)"),
    ("sum(r.v * (date(t[r.i]) == date(r.m)) for r in rows)", "sum(r.v * (day(t[r.i]) == day(r.m)) for r in rows)"),
]
CLAIMS = [("not at_most_one(b[0], b[1], b[2])", "sum(b) > 1"), ("b[0] or n[0] >= 1", None), ("t[0] <= t[1]", None)]


def moment(rng):
    """Returns a moment near midnight, on one of three clocks."""
    zone = timezone(rng.choice([-60, 0, 30]) * MINUTE)
    seconds = rng.choice([0, 0, 30, 45]) + 1800 * rng.randint(-3, 3)
    return (datetime(2026, 3, 2, tzinfo=timezone(0 * MINUTE)) + timedelta(seconds=seconds)).astimezone(zone)


def weight(rng):
    """Returns a coefficient as it is written: small, near a billion, with cents, huge, or a pasted float."""
    size = rng.randint(1, 30)
    large = size * 10 ** rng.choice([8, 9, 17]) + rng.randint(0, 9)
    return rng.choice([str(size), str(size), str(large), f"{large % 10**9}.{size:02}", repr(size / 7)])


def random_model(rng):
    rows = [
        SimpleNamespace(
            at=at,
            i=rng.randint(0, 1),
            j=rng.randint(0, 1),
            k=rng.choice([0, 30, 61]),
            step=rng.choice([0, 0, 1, 30]),
            m=moment(rng),
            w=weight(rng),
            v=weight(rng),
        )
        for at in range(rng.choice([1, 2, 3, 4, 17]))
    ]
    cells = (f'({r.at}, {r.i}, {r.j}, {r.k}, {r.step}, "{r.m.isoformat()}", {r.w}, {r.v})' for r in rows)
    lines = ["allow general", f"data rows(at, i, j, k, step, m: time, w, v) = [{', '.join(cells)}]"]
    lines += [f"let windows = [{WINDOW} for r in rows]", "var b[0..2]", "var n[0..1] in 0..2"]
    times = []
    for at in range(2):
        first, (written, step) = moment(rng), rng.choice([("30", 1800), ("45", 2700), ("61/2", 1830)])
        times.append([first + timedelta(seconds=step * k) for k in range(3)])
        lines.append(f'var t[{at}] in time("{first.isoformat()}")..time("{times[-1][-1].isoformat()}") by {written}')
    for row in rows:
        row.w, row.v = Fraction(row.w), Fraction(row.v)
    rules = rng.sample(RULES, rng.randint(1, 3))
    lines += [f"for r in rows: {text}" for text, _ in rules]
    points = product(product([False, True], repeat=3), product(range(3), repeat=2), product(*times))
    scopes = [{**HELPERS, "rows": rows, "b": b, "n": n, "t": t} for b, n, t in points]
    for rule in rules:
        code = compile(f"all({rule[1] or rule[0]} for r in rows)", "rule", "eval")
        scopes = [scope for scope in scopes if eval(code, scope)]
    return lines, scopes


def values_of(written, scopes):
    code = compile(written[1] or written[0], "level", "eval")
    return [eval(code, scope) for scope in scopes]


def as_point(values):
    return tuple(tuple(values[name].values() if isinstance(values[name], dict) else values[name]) for name in "bnt")


@settings(max_examples=settings().max_examples // 2)
@given(st.randoms(use_true_random=True))
def test_counts_optima_and_the_best_solutions_agree_with_brute_force(rng):
    lines, scopes = random_model(rng)
    note("\n".join(lines))
    assert twodsl.parse("\n".join(lines)).count() == len(scopes)
    levels, (word, best_of) = rng.sample(LEVELS, rng.randint(1, 3)), rng.choice([("minimize", min), ("maximize", max)])
    note(objective := f"{word} [{', '.join(text for text, _ in levels)}]")
    model = twodsl.parse("\n".join([*lines, objective]))
    result = model.solve()
    assert result.status == ("optimal" if scopes else "unsatisfiable")
    if not scopes:
        return
    found = result.objective if len(levels) > 1 else [result.objective]
    for level, value in zip(levels, found, strict=True):
        values = values_of(level, scopes)
        best = best_of(values)
        assert Fraction(str(value)) == best
        scopes = [scope for scope, value in zip(scopes, values) if value == best]
    best_points = set(map(as_point, scopes))
    assert as_point(result.values) in best_points
    question = rng.randrange(3)
    if question == 0:
        assert model.count(optimal=True) == len(scopes)
    elif question == 1:
        assert {as_point(each.values) for each in model.solutions(optimal=True)} == best_points
    else:
        claim = rng.choice(CLAIMS)
        assert model.why(claim[0], optimal=True).forced == all(values_of(claim, scopes))
