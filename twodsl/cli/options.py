"""The commands and their options, as data. Both ways of reading a command line work from this table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from twodsl.base.errors import fail

MANY = "files"  # the one argument that takes several words
_WANTED = {
    "SEED": "a whole number",
    "N": "a whole number from 1 up",
    "SECONDS": "a number of seconds",
    "FACTOR": "a positive number",
}


class Option(NamedTuple):
    """An option of a command. `name` is its key in `Job.options`, and `metavar` stands for its value in the help."""

    name: str
    flags: tuple[str, ...]
    metavar: str | None  # None for a switch
    help: str
    convert: Callable[[str], object] = str  # raises ValueError for a word that it cannot take
    repeats: bool = False


class Command(NamedTuple):
    """A command's help, its positional arguments and its options."""

    help: str
    arguments: dict[str, str]  # the help for each, by name
    options: Sequence[Option]


class Invocation(NamedTuple):
    """A command line with its words sorted by option, and not yet converted."""

    command: str
    words: dict[str, Any]


def _count(word: str) -> int:
    if int(word) < 1:
        raise ValueError
    return int(word)


def _non_negative(word: str) -> float:
    if not 0 <= float(word) < float("inf"):
        raise ValueError
    return float(word)


def _definition(word: str) -> tuple[str, str]:
    """Split `NAME=VALUE` into its two parts."""
    name, value = word.split("=", 1)
    return name.strip(), value


def _choice(name: str, choices: str, help: str) -> Option:
    """Return an option that takes one of some words, in any case. `choices` has them joined by `|`."""

    def convert(word: str) -> str:
        if word.lower() not in choices.split("|"):
            raise ValueError
        return word.lower()

    return Option(name, (f"--{name.replace('_', '-')}",), choices, help, convert)


def _format(choices: str) -> Option:
    return _choice("format", choices, f"How to write the result; {choices.partition('|')[0]} by default.")


_ENCODING = Option(
    "encoding", ("--encoding",), "NAME", "The encoding of files without a byte-order mark, such as cp1250."
)
_READING = (
    Option("define", ("-D", "--define"), "NAME=VALUE", "Override a param or a data file.", _definition, True),
    Option("without", ("--without",), "WHICH", "Leave out the constraints of this label or line.", repeats=True),
    Option(
        "input_format",
        ("--input-format",),
        "2sat|cnf|wcnf|pairs",
        "By default, told from FILE's extension or content.",
    ),
    _ENCODING,
    Option("scale_limits", ("--scale-limits",), "FACTOR", "Multiply the size limits.", _non_negative),
    Option("general", ("--general",), None, "Hand what does not fit 2-SAT to CP-SAT, as `allow general` does."),
    Option("strict", ("--strict",), None, "Treat warnings as errors."),
    Option("output", ("-o", "--output"), "FILE", "Write the result to a file, whole or not at all."),
)
_ASSUME = Option("assume", ("--assume",), "EXPR", "A constraint for this run only.", repeats=True)
_SHOW = Option("show", ("--show",), "NAME", "Keep to this variable or family.", repeats=True)
_TIME_LIMIT = Option("time_limit", ("--time-limit",), "SECONDS", "Stop after this long.", _non_negative)
_OPTIMAL = Option("optimal", ("--optimal",), None, "Keep to the best solutions.")
_FILE = {"file": "A .2sat model, DIMACS CNF or WCNF, or a pair list; - is standard input."}

COMMANDS = {
    "solve": Command(
        "Find a solution, the best if there is an objective; or explain why there is none.",
        _FILE,
        (
            _ASSUME,
            _SHOW,
            _format("text|json|csv|dimacs|maxsat"),
            Option("all", ("--all",), None, "List every solution."),
            Option("limit", ("--limit",), "N", "List at most N solutions.", _count),
            Option("seed", ("--seed",), "SEED", "Draw solutions at random, the same for the same whole number.", int),
            Option("near", ("--near",), "ANSWER", "Change as little as possible from this JSON answer."),
            _OPTIMAL,
            _TIME_LIMIT,
            Option(
                "proof",
                ("--proof",),
                "FILE",
                "If there is no solution, write a DRAT proof for the compiled CNF.",
            ),
            Option("stats", ("--stats",), None, "Report sizes and times on standard error."),
            _choice("algorithm", "auto|scc", "scc leaves out the propagation pass."),
            *_READING,
        ),
    ),
    "relax": Command(
        "Give up the fewest constraints, or stretch them least, and solve the rest.",
        _FILE,
        (
            Option("only", ("--only",), "WHICH", "Only this label or line may give way.", repeats=True),
            Option("keep", ("--keep",), "WHICH", "This label or line may not give way.", repeats=True),
            Option("amount", ("--amount",), None, "Stretch inequalities by the least total, and keep the rest."),
            Option("explain", ("--explain",), None, "Show the conflict that made each constraint give way."),
            _ASSUME,
            _SHOW,
            _format("text|json"),
            _TIME_LIMIT,
            *_READING,
        ),
    ),
    "check": Command(
        "Compile only: report every error, or the model's size.",
        _FILE,
        (_ASSUME, _format("text|json"), *_READING),
    ),
    "compile": Command(
        "Write the 2-CNF that the model compiles to.", _FILE, (_ASSUME, _format("dimacs|cnf|text"), *_READING)
    ),
    "count": Command(
        "Count the solutions exactly.", _FILE, (_ASSUME, _SHOW, _OPTIMAL, _format("text|json"), _TIME_LIMIT, *_READING)
    ),
    "backbone": Command(
        "Show what is the same in every solution, and what is still open.",
        _FILE,
        (_ASSUME, _SHOW, _OPTIMAL, _format("text|json|csv"), _TIME_LIMIT, *_READING),
    ),
    "why": Command(
        "Explain why EXPR is forced, or show a solution in which it is false.",
        _FILE | {"expr": "A claim about the model's variables, such as 'start[1] >= 4'."},
        (_ASSUME, _SHOW, _OPTIMAL, _format("text|json"), _TIME_LIMIT, *_READING),
    ),
    "verify": Command(
        "Check an answer against the source of the model.",
        _FILE | {"answer": "A file written by `solve` or `relax` with `--format json`."},
        (_ASSUME, _format("text|json"), *_READING),
    ),
    "timeline": Command(
        "Draw a family of numbers, dates or times in a solution: as text, or as SVG with -o.",
        _FILE | {"family": "The family to draw, with a row for each member."},
        (
            Option("length", ("--length",), "NAME", "The map that has the length of each bar."),
            Option("calendar", ("--calendar",), "NAME", "Count lengths in this calendar, and shade what is closed."),
            _ASSUME,
            _SHOW,
            *_READING,
        ),
    ),
    "graph": Command(
        "Draw the implication graph: DOT, or SVG or PNG by the extension of -o.",
        _FILE,
        (_ASSUME, _SHOW, *_READING),
    ),
    "fmt": Command(
        "Rewrite models in the one style.",
        {MANY: "The .2sat models; - filters standard input."},
        (Option("check", ("--check",), None, "Change nothing, and exit with 1 if any would change."), _ENCODING),
    ),
    "lsp": Command(
        "Run the language server on standard input and output.",
        {},
        (Option("stdio", ("--stdio",), None, "Changes nothing; some editors pass it."),),
    ),
}


def read_plainly(argv: Sequence[str]) -> Invocation | None:
    """Read a well-formed command line without loading Typer, which takes longer than most runs.

    Return None for anything else, such as --help or a mistake, and leave that to Typer.
    """
    if not argv or argv[0] not in COMMANDS:
        return None
    command, rest = COMMANDS[argv[0]], iter(argv[1:])
    by_flag = {flag: option for option in command.options for flag in option.flags}
    words: dict[str, Any] = {}
    arguments = []
    for word in rest:
        if word == "-" or not word.startswith("-"):
            arguments.append(word)
            continue
        flag, equals, attached = word.partition("=") if word.startswith("--") else (word, "", "")
        option = by_flag.get(flag)
        if option is None or (equals and option.metavar is None):
            return None
        value: str | bool | None
        if option.metavar is None:
            value = True
        elif equals:
            value = attached
        else:
            value = next(rest, None)
        if value is None:
            return None
        words[option.name] = [*words.get(option.name, []), value] if option.repeats else value
    if MANY in command.arguments and arguments:
        return Invocation(argv[0], words | {MANY: arguments})
    if len(arguments) != len(command.arguments):
        return None
    return Invocation(argv[0], words | dict(zip(command.arguments, arguments)))


def _value_of(option: Option, word: str) -> object:
    """Convert one word of an option, or raise an error that says what the option takes."""
    if option.metavar is None:
        return word
    try:
        return option.convert(word)
    except ValueError:
        wanted = _WANTED.get(option.metavar, option.metavar)
        raise fail("usage", f"{option.flags[0]} takes {wanted}, not `{word}`") from None


def converted(invocation: Invocation) -> dict[str, Any]:
    """Return the value of every argument and option. One that was not given is None, or [] if it can be repeated."""
    values = dict(invocation.words)
    for option in COMMANDS[invocation.command].options:
        given = values.get(option.name)
        if option.repeats:
            values[option.name] = [_value_of(option, word) for word in given or ()]
        else:
            values[option.name] = None if given is None else _value_of(option, given)
    return values
