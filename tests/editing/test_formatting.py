"""The formatter changes spacing, indentation and blank lines, and nothing else."""

import gzip
import re

import programs
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shortcut_modes import sharing_nothing
from support import MODELS

import twodsl
from twodsl.base.errors import TwodslError
from twodsl.editing.documents import Document
from twodsl.editing.formatting import formatted
from twodsl.syntax.layout import read_statements
from twodsl.syntax.tree import Node, Statement

STYLE = [
    ("a->b", "a -> b"),
    ("A   IMPLIES(b∨¬ c)", "A IMPLIES (b ∨ ¬c)"),
    ("not(a)and ! b", "not (a) and !b"),
    ("var x [ 1 .. n,0..2 ]in{ 1,2 }", "var x[1..n, 0..2] in {1, 2}"),
    ("var x in -3..n-1 by 2", "var x in -3 .. n - 1 by 2"),
    ("x[i+1]- -2*y ** 2>=abs (z)", "x[i + 1] - -2 * y**2 >= abs(z)"),
    ("let f (a,b)=xs [1 :] [: : 2]", "let f(a, b) = xs[1:][::2]"),
    ("let m={k:v for k,v in t . pairs}", "let m = {k: v for k, v in t.pairs}"),
    ("'why' :a;b#note  ", "'why': a; b  #note"),
    ("prefer a@2", "prefer a @ 2"),
    ('data t(a:list[text]="A b")="t.csv"skip 1', 'data t(a: list[text] = "A b") = "t.csv" skip 1'),
    ('a == "x  #  y"', 'a == "x  #  y"'),
    ("\n\n\na\n\n\n\nb\n\n", "a\n\nb"),
    ("for i in xs :\n\tif i:\n\t\ta\n\telse :\n\t\t\tb", "for i in xs:\n    if i:\n        a\n    else:\n        b"),
    ("if k:\n# about a\n  a\n  # the end\n# about b\nb", "if k:\n    # about a\n    a\n    # the end\n# about b\nb"),
    ("let xs = [\n1, # one\n  # two\n        2,\n  ]", "let xs = [\n    1,  # one\n    # two\n    2,\n]"),
    ("\ufeffa->b", "\ufeffa -> b"),
    ("a and\nb", "a and\n    b"),
    ("for i in xs,\nj in ys:\n a", "for i in xs,\n        j in ys:\n    a"),
    ("x\xa0>=\xa0−1 or cafe\u0301", "x >= −1 or cafe\u0301"),
]
LINES = [
    *(line.lstrip("\ufeff") for line, _ in STYLE),
    *(path.read_text(encoding="utf-8") for path in sorted(MODELS.glob("*.2sat"))),
    "x == (1 if a else 2); a <-> - - b; a - > b",
    "x in 1 .. 2 .. 3",
    "by by by; skip == 1 . a",
    "x == 1 . e5",
    "x == 1.5 .. 2. y",
    "x in 1 ..2; x * * 2; x / / 2; a < - b; a | | b",
    "x == (1) . e; ! ! a != ! b",
    "x == “a” or x == ‘it’s’ or ‘a’ in ‘b’",
    "else: a",
    "allow   general",
    "a\u2028b\x85c",
]
PIECES = re.compile(r"""#.*|"[^"\n]*"|'[^'\n]*'|[\w.\u0301]+|[-<>=!|&*/]+|\s+|.""")


def tidy(text):
    return formatted(Document(text))


def structure(value):
    if isinstance(value, Node):
        fields = [structure(getattr(value, name)) for name in type(value).__slots__]
        return type(value).__name__, fields, structure(value.children)
    return [structure(each) for each in value] if isinstance(value, list | tuple) else value


def tree_of(text):
    """As the compiler reads it; None if it has a syntax error."""
    with sharing_nothing():
        items = list(read_statements(Document(text).passage, None))
    return structure(items) if all(type(item) is Statement for item in items) else None


@pytest.fixture(autouse=True)
def one_parse_for_each_line():
    with sharing_nothing():
        yield


@pytest.mark.parametrize(("text", "expected"), STYLE)
def test_the_style(text, expected):
    assert tidy(text) == expected + "\n"


@st.composite
def untidy_models(draw):
    source = draw(
        st.lists(st.sampled_from(LINES), min_size=1, max_size=2).map("\n".join)
        | programs.programs().map(programs.as_loop)
    )
    random, depth, pieces = draw(st.randoms(use_true_random=True)), 0, []
    indent, ending = draw(st.sampled_from([" ", "\t", "   ", "    "])), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    for piece in PIECES.findall(source):
        depth += (piece in "([{") - (piece in ")]}")
        if "\n" in piece:
            piece = random.choice(["", "", " ", "\n\n", ' # é "(', "\n   #: c"]) + piece.replace("    ", indent)
        elif not piece.isspace() and piece[0] != "#" and random.random() < 0.3:
            piece += random.choice([" ", "\t", "  ", "\xa0", *["\n", " # in\n  ", "\n\n#\n"] * (depth > 0)])
        elif piece == " " and not pieces[-1][-1].isalnum():
            piece = random.choice(["", " "])
        pieces.append(piece)
    return "".join(pieces).replace("\n", ending)


@given(untidy_models())
def test_the_tree_and_every_character_are_kept_and_a_second_run_changes_nothing(text):
    tree = tree_of(text)
    if tree is None:
        with pytest.raises(TwodslError):
            tidy(text)
        return
    once = tidy(text)
    assert tree_of(once) == tree
    assert "".join(once.split()) == "".join(text.split())
    assert set(re.findall(r"\r\n|\r|\n", once)) <= (set(re.findall(r"\r\n|\r|\n", text)) or {"\n"})
    assert tidy(once) == once


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark"),
    [("utf-8", ""), ("cp1252", ""), *((f"utf-{each}", "\ufeff") for each in ("8", "16-le", "16-be", "32-le", "32-be"))],
)
def test_a_file_keeps_its_encoding_and_line_ends(cli, write, encoding, mark, ending):
    path = write("m.2sat", f"{mark}café->b{ending}# é{ending}c".encode(encoding))
    assert cli("fmt", path).code == 0
    assert path.read_bytes() == f"{mark}café -> b{ending}# é{ending}c{ending}".encode(encoding)


def test_an_encoding_can_be_named(cli, write):
    path = write("m.2sat", "łódź->b".encode("cp1250"))
    assert cli("fmt", "--encoding", "cp1250", path).code == 0
    assert path.read_bytes() == "łódź -> b\n".encode("cp1250")


def test_check_changes_nothing(cli, write):
    untidy, _ = write("a.2sat", "a->b"), write("b.2sat", "a -> b\n")
    assert cli("fmt", "--check", "a.2sat", "b.2sat") == (1, "", "a.2sat is not formatted\n")
    assert cli("fmt", "--check", "b.2sat") == (0, "", "")
    assert untidy.read_text() == "a->b"


@pytest.mark.parametrize(
    "content",
    [
        b"a->b\nc or (",
        b"if k:\n\tif j:\n    a",
        b"if k:\n",
        gzip.compress(b"a->b", mtime=0),
        b"a->b\0",
        b"p cnf 1 1\n1 0\n",
    ],
)
def test_a_file_that_cannot_be_read_is_left_alone_and_the_others_are_done(cli, write, content):
    bad, good = write("bad.2sat", content), write("good.2sat", "a->b")
    ran = cli("fmt", "bad.2sat", "absent.2sat", "good.2sat")
    assert ran.code == 2 and "bad.2sat" in ran.err and "absent.2sat" in ran.err
    assert (bad.read_bytes(), good.read_text()) == (content, "a -> b\n")


def test_the_filter_gives_back_what_it_cannot_parse(cli):
    assert cli("fmt", "-", stdin="a->b") == (0, "a -> b\n", "")
    assert cli("fmt", "-", stdin="a->b or")[:2] == (2, "a->b or")
    assert cli("fmt", "-", stdin="") == (0, "", "")


def test_a_file_keeps_its_links_and_permissions(cli, write, tmp_path):
    path = write("m.2sat", "a->b")
    path.chmod(0o640)
    (tmp_path / "link.2sat").symlink_to(path)
    assert cli("fmt", "link.2sat").code == 0
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("a -> b\n", 0o640)
    assert twodsl.load(tmp_path / "link.2sat").count() == 3
