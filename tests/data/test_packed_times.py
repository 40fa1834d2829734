"""Columns of times, maps of rows and list cells give, a batch at a time, what one value at a time gives."""

import json
import pickle
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import product, starmap
from random import Random

import pytest
from shortcut_modes import with_sizes

import twodsl
from twodsl.base.errors import TwodslError
from twodsl.compiler.grounding.displays import inclusive_range
from twodsl.data.columns import Times, column_of, on_row, rows_of
from twodsl.data.positions import PackedMap
from twodsl.data.wording import written
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.membership import Memberships
from twodsl.readers.tables.cell_parts import parts_of_cell, split_one_by_one
from twodsl.readers.tables.cells import Cells, blank, typed_column
from twodsl.readers.tables.layouts import Heading
from twodsl.readers.times import date_of, time_of

STYLES = {
    "dates": ["%Y-%m-%d"],
    "midnights": ["%Y-%m-%d 00:00"],
    "minutes": ["%Y-%m-%dT%H:%M", "%Y-%m-%d"],
    "seconds": ["%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M"],
    "one offset": ["%Y-%m-%dT%H:%M:%S-09:30"],
    "offsets": ["%Y-%m-%dT%H:%MZ", "%Y-%m-%dT%H:%M+13:00"],
    "clocks": ["%H:%M"],
    "blanks": ["%Y-%m-%d", ""],
}
ROWS = 6


def texts_in(style, random):
    moments = [datetime(2028, 2, 27) + timedelta(seconds=random.randrange(4 * 86_400)) for _ in range(ROWS)]
    return [each.strftime(random.choice(STYLES[style])) for each in moments]


def read(texts, kind):
    heading = Heading("at", "At")._replace(kind=kind)
    return typed_column(Cells(texts, heading, "plan.csv", range(2, len(texts) + 2)))


def outcome(work):
    """Return each value's type and text, which shows its offset, or None if the work is refused."""
    try:
        return [(type(value), str(value)) for value in work()]
    except TwodslError:
        return None


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("kind", "read_one"), [("date", date_of), ("time", time_of)])
def test_a_column_is_read_as_its_cells_are(style, kind, read_one):
    texts = texts_in(style, Random(style))
    expected = outcome(lambda: [read_one(text) if text else blank("", 0, "") for text in texts])
    assert outcome(lambda: rows_of(read(texts, kind), ROWS)) == expected


@pytest.mark.parametrize("text", ["2027-02-29", "2027-01-01 24:30", "0000-01-01", "2027-01-01\n2027-01-02"])
def test_a_bad_cell_among_good_ones_is_located(text):
    with pytest.raises(TwodslError, match="plan.csv:3"):
        read(["2027-01-01", text], "time")


@pytest.mark.parametrize("op", ["+", "-", "*", "<", "==", "!=", "min", "max"])
def test_an_operator_on_columns_gives_what_it_gives_on_each_row(op):
    random = Random(op)
    columns = [read(texts_in(style, random), "date" if style == "dates" else "time") for style in STYLES]
    assert sum(type(each) is Times for each in columns) == 6
    columns += [column_of([random.randrange(-3, 4) for _ in range(ROWS)]), column_of([10**10] * ROWS)]
    for left in columns:
        for right in [*columns, *(on_row(each, 0) for each in columns)]:
            pairs = list(zip(rows_of(left, ROWS), rows_of(right, ROWS)))
            found = outcome(lambda left=left, right=right: rows_of(apply(op, (left, right)), ROWS))
            assert found == outcome(lambda pairs=pairs: [apply(op, pair) for pair in pairs])


def test_the_quick_split_of_a_column_agrees_with_that_of_each_cell():
    random = Random(1)
    for _ in range(400):
        alphabet = ["a", "b", *random.sample([" ", "\t", "\xa0", ",", ";", "|", "\n", "[", "]", "“", "\0"], 3)]
        texts = ["".join(random.choices(alphabet, k=random.randrange(6))) for _ in range(2)]
        assert split_one_by_one(texts) == list(map(parts_of_cell, texts)), texts


def test_a_map_of_rows_keeps_the_last_row_of_each_key(tmp_path):
    (tmp_path / "jobs.csv").write_text(
        "id,ready,due\na,2027-01-01,2027-03-01\nb,2027-01-05,2027-01-07\na,2027-02-01,2027-04-01\n"
    )
    (tmp_path / "plan.2sat").write_text(
        'data jobs(id, ready: date, due: date) = "jobs.csv"\n'
        "let job = {j.id: j for j in jobs}\n"
        "let due = {j.id: j.due for j in jobs}\n"
        "for id in job: var start[id] in job[id].ready..due[id]\n"
        "for id in job: start[id] >= job[id].due - len(job)\n"
    )
    start = twodsl.load(tmp_path / "plan.2sat").solve()["start"]
    assert {key: str(day) for key, day in start.items()} == {"a": "2027-03-30", "b": "2027-01-05"}


def test_a_column_of_ranges_holds_what_each_row_s_range_does():
    random = Random(2)
    columns = [read(texts_in(style, random), "date" if style == "dates" else "time") for style in STYLES]
    for first, last in product([*columns, *(on_row(each, 0) for each in columns)], columns):
        ends = list(zip(rows_of(first, ROWS), rows_of(last, ROWS)))
        expected = outcome(lambda ends=ends: [written(inclusive_range(*pair)) for pair in ends])
        assert outcome(lambda pair=(first, last): map(written, rows_of(inclusive_range(*pair), ROWS))) == expected
        if expected and "" not in rows_of(last, ROWS):
            items = apply("-", (last, column_of([0, 1, -1, Fraction(1, 2), Fraction(-1, 2), 2000])))
            tests = Memberships().test(items, inclusive_range(first, last))
            singly = map(Memberships().test, rows_of(items, ROWS), starmap(inclusive_range, ends))
            assert rows_of(tests, ROWS) == list(singly)


@pytest.mark.parametrize(
    "use",
    [
        "[m[k] for k in m]",
        'm["a"]',
        "m.b",
        "items(m)",
        "m",
        'm == {"a": 3, "b": 2}',
        '{"a": 3, "b": 2} != m',
        '[{"a": 3, "b": 2}] == [m]',
        "m == {k: 2 for k in m}",
        "m == {k: m[k] for k in m}",
        '[n["a"] + n.b for n in [m, m]]',
    ],
)
def test_a_packed_map_is_used_as_one_that_is_written_out(use):
    maps = '{k: v for k, v in [("a", 1), ("b", 2), ("a", 3)]}', '{"a": 3, "b": 2}'
    models = [twodsl.parse(f'let m = {each}\nvar k in {{"a", "b"}}\nm[k] > 2\nlet used = {use}') for each in maps]
    packed, plain = (model._program.constants for model in models)
    assert type(packed["m"]) is PackedMap and written(packed["used"]) == written(plain["used"])
    assert pickle.loads(pickle.dumps(models[0])).solve()["k"] == "a"


@pytest.mark.parametrize("worded_values_up_to", [0, 10_000])
def test_a_backbone_in_json_lists_the_working_days(cli, write, worded_values_up_to):
    text = 'var a, b in date("2027-01-04")..date("2027-03-01")\na in calendar("Mon-Fri")\na + 49 <= b'
    with with_sizes(worded_values_up_to=worded_values_up_to):
        answer = json.loads(cli("backbone", write("plan.2sat", text), "--format", "json").out)
    assert answer["open"]["a"] == [f"2027-01-{day:02}" for day in (4, 5, 6, 7, 8, 11)]
    assert answer["ranges"]["a"] == [["2027-01-04", "2027-01-08"], ["2027-01-11", "2027-01-11"]]
    assert answer["ranges"]["b"] == [["2027-02-22", "2027-03-01"]]
