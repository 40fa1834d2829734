"""What the fuzzers run. Only a TwodslError may come out of any of these."""

import contextlib
import io
import warnings
from unittest import mock

from shortcut_modes import sharing_everything, sharing_nothing, with_sizes

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.check.verification import verify_text
from twodsl.base.environment import Environment, Options
from twodsl.base.errors import Passage
from twodsl.base.limits import Limits
from twodsl.base.progress import Deadline, Progress
from twodsl.compiler.statements.clause_lists import program_of_clauses
from twodsl.compiler.statements.loading import compile_text
from twodsl.output import dimacs, drawing
from twodsl.output.answers import Answer, BackboneAnswer
from twodsl.output.documents import to_json
from twodsl.questions.asking import Questions
from twodsl.readers.clauses.dimacs import read_clauses
from twodsl.readers.clauses.wcnf import read_wcnf
from twodsl.readers.decoding import Input
from twodsl.readers.tables import headers
from twodsl.readers.tables.data_files import read_data
from twodsl.readers.tables.layouts import CELL_KINDS, Heading, Layout

KINDS = [(kind, is_list) for kind in (None, *CELL_KINDS) for is_list in (False, True)]


@contextlib.contextmanager
def small_limits():
    env = Environment(Options(Limits.scaled(2e-5)), Progress(Deadline(5)))
    warnings.simplefilter("ignore")
    try:
        yield env
    except twodsl.TwodslError as error:
        str(error)


def answer_everything(program, propagate):
    problem = problem_of(program, propagates=propagate)
    answer = Answer(problem, problem.solution)
    drawn = "" if problem.contents.has_lazy_variables else drawing.dot_source(answer)
    for pieces in (answer.text(80), answer.csv(), drawn):
        "".join(pieces)
    problem.deadline = program.env.progress.deadline
    answer = Questions(problem).solve()
    verdict = verify_text(problem, to_json(answer.document()), "answer")
    assert verdict.holds, verdict
    if problem.solution is not None:
        "".join(BackboneAnswer(problem, None).text(80))
        list(zip(range(4), problem.solutions(None)))
    if not problem.contents.has_lazy_variables:
        "".join(dimacs.compiled_dimacs(problem))


def outcome_of(text, is_shared, env):
    with sharing_everything() if is_shared else sharing_nothing():
        try:
            return compile_text(Passage("m", 1, text), {}, None, env)
        except twodsl.TwodslError as error:
            str(error)
            return error.code


def single_model(text):
    with small_limits() as env:
        answer_everything(compile_text(Passage("m", 1, text), {}, None, env), None)


def model(data):
    """Also checks that shared parses and full parses agree."""
    with small_limits() as env:
        text = Input(io.BytesIO(data), "m.2sat", env).text()
        full, shared = (outcome_of(text, is_shared, env) for is_shared in (False, True))
        if not {full, shared} & {"out-of-time", "limit"}:
            assert isinstance(full, str) == isinstance(shared, str), (full, shared)
        if not isinstance(full, str) and not isinstance(shared, str):
            assert list(full.variables.names) == list(shared.variables.names)
            assert (problem_of(full).solution is None) == (problem_of(shared).solution is None)
            answer_everything(shared if len(data) % 2 else full, len(data) % 3 == 0)


def clauses(data):
    with small_limits() as env:
        kind, source = len(data) % 4, Input(io.BytesIO(data), "f", env)
        numbered = read_wcnf(source, env) if kind == 0 else read_clauses(source, env, in_pairs=kind == 1)
        answer_everything(program_of_clauses(numbered, env), len(data) % 3 == 0)


@mock.patch.object(headers, "SAMPLE_ROWS", 2)
@with_sizes(table_rows_at_once=1)
def table(data):
    """With a short sample, so that most rows go to the kernel."""
    kind = KINDS[len(data) % len(KINDS)]
    headings = [Heading("source", "source"), Heading("target", "target", *kind)]
    plain, headerless = Layout(headings), Layout(headings, True, skip=len(data) % 3)
    for name, wanted in [*((f"t.{end}", plain) for end in ("csv", "json", "col", "mtx")), ("t.txt", headerless)]:
        with small_limits() as env:
            read_data(Input(io.BytesIO(data), name, env), wanted, env)
    with small_limits() as env:
        read_data(Input(io.BytesIO(data), "t.txt", env), Layout(None), env)


def kernels(data):
    """Any bytes as clauses over a few variables, which reaches the engine far more often than text does."""
    numbers = [(byte % (len(data) // 3 + 2) + 1) * (1 if byte & 128 else -1) for byte in data]
    text = "".join(f"{a} {b} 0\n" for a, b in zip(numbers[::2], numbers[1::2]))
    with small_limits() as env:
        numbered = read_clauses(Input(io.BytesIO(text.encode()), "f", env), env, in_pairs=False)
        answer_everything(program_of_clauses(numbered, env), len(data) % 2 == 0)
    clauses(data)
    model(data)
