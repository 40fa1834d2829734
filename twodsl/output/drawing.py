"""Draws the implication graph as DOT, and as pictures through Graphviz."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Iterable, Iterator
from itertools import islice

from twodsl.analysis.backends.implications import ImplicationBackend
from twodsl.analysis.problem import bits_of
from twodsl.base.errors import fail, printable
from twodsl.engine.implications.cores import AUXILIARY, NEXT_THRESHOLD
from twodsl.expressions.domains.table import above_literal
from twodsl.expressions.phrases import Bound, bound_of
from twodsl.output.answers import Answer
from twodsl.output.reasoning import FOLD_ABOVE, folded, place_of, without_folder

MOST_BITS = 40
_MOST_BITS_AROUND_A_CONFLICT = 20
_SURROUNDING_STEPS = 2
_MOST_EDGES = 40  # from one literal

_TRUE = 'fillcolor="#c9ecd0", color="#2f7d42"'
_FALSE = 'fillcolor="#f4f4f4", color="#b5b5b5", fontcolor="#777777"'
_CLUSTER = 'label="these imply each other"; fontsize=9; style="rounded,dashed"; color="#6d8fc7";'
_IN_CONFLICT = 'fillcolor="#fde0dc", color="#c5221f"'


def _quoted(text: str) -> str:
    """Return a text as a DOT string, escaping the backslashes and HTML entities that Graphviz reads in labels."""
    return '"' + printable(text[:200]).replace("&", "&amp;").replace("\\", "\\\\").replace('"', '\\"') + '"'


def _literal(bound: Bound) -> int:
    """Return the literal that states a bound."""
    address = bound.variable.address
    return above_literal(address, bound.position - 1) if bound.is_lower else above_literal(address, bound.position) ^ 1


class _Drawing:
    """The part of an answer's implication graph that is small enough to draw, with any conflict in red."""

    def __init__(self, answer: Answer) -> None:
        assert isinstance(answer.problem, ImplicationBackend), "only a graph that is written out can be drawn"
        self._answer, self._problem = answer, answer.problem
        self._graph, self._roles = self._problem.graph, self._problem.roles()
        self._title = answer.headline
        self._conflict: dict[tuple[int, int], str] = {}  # edges, with their attributes
        self._literals: dict[int, None] = {}  # those drawn, as an ordered set
        if answer.solution is None:
            self._trace_conflict()
        self._choose_literals()

    def _trace_conflict(self) -> None:
        """Record an edge for each step of the conflict that is shown, and a dotted one over those left out."""
        explanation = self._answer.explanation
        for case, length in enumerate(explanation.case_lengths):
            steps = [explanation.step(case, at) for at in folded(length)]
            cited = iter(explanation.instances(step.constraint for step in steps if step.constraint is not None))
            previous = None  # the position and the conclusion of the last step drawn
            for at, step in zip(folded(length), steps):
                instance = None if step.constraint is None else next(cited)
                if step.conclusion is None:
                    continue
                target = _literal(step.conclusion)
                source = _literal(step.premise) if step.premise and not step.from_range else target ^ 1
                if instance:
                    place = without_folder((instance.rows or [place_of(instance)])[0])
                    self._conflict[source, target] = f"label={_quoted(' ' + place)}"
                    if length > FOLD_ABOVE and previous and at > previous[0] + 1:
                        self._conflict[previous[1], source] = f'style=dotted, label=" {at - previous[0] - 1:,} steps"'
                previous = at, target

    def _choose_literals(self) -> None:
        """Choose what to draw: all of a small graph, or else the conflict or the surroundings of some variables."""
        answer = self._answer
        everything = list(islice(bits_of(self._problem.groups()), MOST_BITS + 1))
        self._literals = dict.fromkeys(literal for edge in self._conflict for literal in edge)
        most = _MOST_BITS_AROUND_A_CONFLICT if answer.solution is None else MOST_BITS
        if len(everything) <= most and answer.shown is None:
            bits = everything
        elif answer.solution is None and answer.shown is None:
            self._title += " (only the conflict is drawn)"
            return
        else:
            bits = self._surroundings(islice(bits_of(answer.groups), MOST_BITS if answer.shown else 4))
            centre = "--show" if answer.shown else "the first variables; choose with --show"
            self._title += f" (only the surroundings of {centre})"
        has_choice = (bit for bit in bits if self._problem.variables.at(bit).domain.size > 1)
        self._literals |= dict.fromkeys(2 * bit + sign for bit in has_choice for sign in (0, 1))

    def _surroundings(self, centre: Iterable[int]) -> list[int]:
        """Return these bits and those within a few edges of them, up to `MOST_BITS` in all."""
        bits = dict.fromkeys(centre)
        for _ in range(_SURROUNDING_STEPS):
            near = [target >> 1 for bit in bits for sign in (0, 1) for target in self._successors(2 * bit + sign)]
            bits = dict.fromkeys(islice(bits | dict.fromkeys(near), MOST_BITS))
        return list(bits)

    def _successors(self, literal: int) -> list[int]:
        """Return up to `_MOST_EDGES` literals that one implies, directly or through auxiliary variables alone."""
        found: list[int] = []
        queue, seen = [literal], {literal}
        for node in queue:
            for target in self._graph.successors(node):
                if target not in seen and target > 1 and len(found) < _MOST_EDGES:
                    seen.add(target)
                    if self._roles[target >> 1] == AUXILIARY:
                        queue.append(target)
                    else:
                        found.append(target)
        return found

    def _node(self, literal: int) -> str:
        solution = self._answer.solution
        if solution is not None:
            style = _TRUE if solution.bits[literal >> 1] != literal & 1 else _FALSE
        else:
            style = _IN_CONFLICT if any(literal in edge for edge in self._conflict) else "fillcolor=white"
        return f"n{literal} [label={_quoted(bound_of(literal, self._problem.variables).as_constraint())}, {style}];\n"

    def lines(self) -> Iterator[str]:
        key = "green is true" if self._answer.solution is not None else "red is the conflict"
        yield "digraph implications {\n"
        title = _quoted(self._title)[:-1] + f'\\nan arrow means “implies”; {key}"'
        yield f"  graph [fontname=Helvetica, fontsize=12, labelloc=t, label={title}];\n"
        yield '  node [fontname=Helvetica, fontsize=11, shape=box, style="rounded,filled", height=0.3];\n'
        yield '  edge [fontname=Helvetica, fontsize=9, color="#8a8a8a", arrowsize=0.7];\n'
        yield from self._nodes()
        yield from self._edges()
        yield "}\n"

    def _nodes(self) -> Iterator[str]:
        """Yield the nodes, with a box round those of each strongly connected component."""
        rank = self._graph.ranks()
        components: dict[int, list[int]] = {}
        for literal in self._literals:
            components.setdefault(rank[literal], []).append(literal)
        for number, members in enumerate(components.values()):
            if len(members) == 1:
                yield "  " + self._node(members[0])
                continue
            yield f"  subgraph cluster_{number} {{\n    {_CLUSTER}\n"
            yield from ("    " + self._node(literal) for literal in members)
            yield "  }\n"

    def _edges(self) -> Iterator[str]:
        for (source, target), attributes in self._conflict.items():
            yield f'  n{source} -> n{target} [color="#c5221f", fontcolor="#c5221f", penwidth=2, {attributes}];\n'
        for source in self._literals:
            for target in self._successors(source):
                if target in self._literals and (source, target) not in self._conflict:
                    style = " [style=dashed]" if self._is_within_a_variable(source, target) else ""
                    yield f"  n{source} -> n{target}{style};\n"

    def _is_within_a_variable(self, source: int, target: int) -> bool:
        """Say whether an edge is one of the order encoding's own, from a threshold to the next weaker one."""
        next_weaker = source + 2 if source & 1 else source - 2
        return target == next_weaker and self._roles[max(source, target) >> 1] == NEXT_THRESHOLD


def dot_source(answer: Answer) -> str:
    """Return the DOT text that draws an answer's implication graph."""
    return "".join(_Drawing(answer).lines())


def picture(source: str, kind: str) -> bytes:
    """Run Graphviz on DOT text, and return the picture. `kind` is its format, such as "svg"."""
    program = shutil.which("dot")
    if program is None:
        help = "install Graphviz (`apt install graphviz`, `brew install graphviz`), or write DOT with `-o graph.dot`"
        raise fail(
            "missing-graphviz",
            f"drawing {kind.upper()} needs Graphviz, and its `dot` is not on the PATH",
            help=help,
        )
    done = subprocess.run([program, f"-T{kind}"], input=source.encode(), capture_output=True, check=False)
    if done.returncode:
        raise fail("backend-failed", f"Graphviz failed: {done.stderr.decode(errors='replace').strip()[:300]}")
    return done.stdout
