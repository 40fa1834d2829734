"""Every independent conflict is marked, within the caps on marks and on time."""

import pytest

from twodsl.editing import marks
from twodsl.editing.documents import Document
from twodsl.editing.drafts import Draft


@pytest.fixture(autouse=True)
def plenty_of_time(monkeypatch):
    monkeypatch.setattr(marks, "_SECONDS_FOR_MORE", 600)


def marks_in(text):
    return marks.marks_of(Draft(Document(text), None))


def pins(count):
    return f"var version[1..{count}] in 1..5\nfor p in 1..{count}: version[p] >= 6\n"


@pytest.mark.parametrize("top", [5, 5000])
def test_each_impossible_line_is_marked(top):
    lines = [f"version[{p}] >= {top + p}" for p in range(1, 31)]
    text = "\n".join([f"var version[0..30] in 1..{top}", "version[0] == 2", *lines])
    assert sorted(text[each.start : each.end] for each in marks_in(text)) == sorted(lines)


def test_each_impossible_pass_has_its_own_reasoning():
    assert len({each.message for each in marks_in(pins(30))}) == 30


def test_conflicts_that_share_a_constraint_count_as_one():
    text = "a\nnot a\na implies false\nb\nb implies c\nnot c\nd"
    found = [text[each.start : each.end] for each in marks_in(text)]
    assert "d" not in found and {"b", "b implies c", "not c"} < set(found) and len(found) == 5


def test_a_declaration_that_cannot_hold_ends_the_search():
    (mark,) = marks_in("var x in 3..1\nvar a\na")
    assert "has no value" in mark.message


def test_conflicts_beyond_the_cap_are_counted(monkeypatch):
    monkeypatch.setattr(marks, "_MOST_MARKS", 4)
    *found, note = marks_in(pins(10))
    assert len(found) == 4 and note.severity == "info" and note.message.startswith("6 more conflicts are not marked")


def test_the_marks_so_far_are_kept_when_time_runs_out(monkeypatch):
    monkeypatch.setattr(marks, "_SECONDS_FOR_MORE", 0)
    first, note = marks_in(pins(10))
    assert first.code == "conflict" and note.message.startswith("there may be more conflicts")
