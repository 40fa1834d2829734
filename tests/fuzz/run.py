"""Fuzzes one target with atheris: python tests/fuzz/run.py model|clauses|table|kernels CORPUS [libFuzzer flags]

docs/architecture.md says how to run it under AddressSanitizer.
"""

import importlib
import pkgutil
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["twodsl"]):
    import twodsl

    for module in pkgutil.walk_packages(twodsl.__path__, "twodsl."):
        importlib.import_module(module.name)
    import targets

MODELS = Path(__file__).resolve().parents[2] / "models"
MODEL_SEEDS = [
    *(path.read_text() for path in sorted(MODELS.glob("*.2sat")) if "data " not in path.read_text()),
    'var x[1..3, ["a", "b"]] in 0..4\nfor i in 1..2, k in ["a", "b"] if i != 3:\n  "l": x[i, k] + 2 < x[i + 1, k]',
    'data t(a, b) = [(1, "x"), (2.5, "y")]\nlet m = {r.a: r.b for r in t}\nvar c[t.b] in {"r", "g"}\nc[m[1]] < "g"',
    "var p, q in {0.5, 2}\nprefer abs(p - q) >= 1 @ 2\nminimize max(1, 2) * p + (q == 2)\np in [2] or not q // 2 == 0",
    "for a, b in pairs(sorted(unique([3, 1] + [2]))): at_most_one(y[a], y[b], z) ; sum(y[i] for i in 1..2) <= 1",
    'param n = len(zip(1..2, enumerate("ab" in "c"))) ** 2 % 3\nlet d = days("2026-03-01") - minutes("9:30 PM")',
    'a | ~b\n"x": c -> a # note\nforce x[1] xor x[2]\nb <=> (c ∧ ¬a)\nx[3] nor b\nexactly_one(a, c)\na - b >= -1\n',
    'var n in 0..9 by 3\nlet f(k) = n > k if k else [1, 0, 2][n // 4] < 2\nif "a,b"[:1] < "b": f(2)\nelse: f(int("0"))',
    'data t(a: text, b: list[number], c: truth) = [(1, "2;3", "y")]\nfor k, v in items({str(1): reversed(t.b)}): x[k]',
    'var a, b in date("2026-03-02")..date("2027-01-01")\na + 3 <= b or a < date("9 May 2026")\nminimize b, a',
    'var s[1..2] in time("9:00")..time("17:00") by 15\nno_overlap((s[1], 30), (time("9:10"), 20))\ns[1] < s[2]',
    "var x, y in 0..10**12\nabs(x - y) <= 5; x != 7; p implies min(x, y) >= 99\nmaximize min(x, 3 - y)",
]
CLAUSE_SEEDS = [
    "c x\np cnf 3 3\n1 -2 0\n2 0 -3\n-1 0\n%\n0\n",
    "3\n1 2\n-1 2\n-2 -2\n",
    "p wcnf 2 2 9\n9 1 0\n-2 1 -2 0\n",
]
SEEDS = {
    "model": MODEL_SEEDS,
    "clauses": [seed + " " * pad for seed in [*CLAUSE_SEEDS, "h 1 2 0\n1.5 -1 0\n"] for pad in range(4)],
    "table": [
        'source,target\n1,"a,b"\n2.50,\n',
        'sep=;\nTitle\n\nSource;x;Target\n1,5;13/04/2026; "1.234" \n',
        '[{"source": 1, "target": null}, [1e3, "é"]]',
        "c g\np edge 2 1\ne 1 2\n",
        "%%MatrixMarket matrix coordinate real general\n% c\n2 2 1\n1 2 0.5\n",
        'source;target\n3.10;"1,2"\n3.1;TRUE\n1;yes|no\n2;\n',
    ],
    "kernels": MODEL_SEEDS + CLAUSE_SEEDS,
}

if __name__ == "__main__":
    name, corpus = sys.argv[1], Path(sys.argv[2])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[name]):
        (corpus / f"seed{number}").write_text(seed, encoding="utf-8")
    words = Path(__file__).with_name("words.dict")
    atheris.Setup([sys.argv[0], f"-dict={words}", "-max_len=600", "-timeout=60", *sys.argv[2:]], getattr(targets, name))
    atheris.Fuzz()
