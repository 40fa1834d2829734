"""Conflicts and broken preferences, in words."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from twodsl.base.errors import Span, printable
from twodsl.compiler.store.provenance import Instance
from twodsl.data.values import Number, Row
from twodsl.data.wording import spoken, written
from twodsl.output.solutions import aligned, declared_values

if TYPE_CHECKING:
    from twodsl.analysis.check.assignments import Broken
    from twodsl.analysis.explain.conflicts import Explanation, ReasoningStep

FOLD_ABOVE = 30  # lines; a longer list shows only its two ends
_KEPT_AT_EACH_END = 8
_LONGEST_TEXT = 160
_LONGEST_PARAGRAPH = 8  # steps


def folded(count: int) -> list[int]:
    """The positions to show."""
    if count <= FOLD_ABOVE:
        return list(range(count))
    return [*range(_KEPT_AT_EACH_END), *range(count - _KEPT_AT_EACH_END, count)]


def _fold_note(count: int, what: str) -> str:
    return f"… {count - 2 * _KEPT_AT_EACH_END:,} more {what}; --format json lists them all"


def place_of(instance: Instance) -> str:
    file = instance.span.passage.file
    return file if file.startswith("--") else instance.span.place


def _heading(instance: Instance) -> list[str]:
    text = " ".join(map(str.strip, instance.text[: 4 * _LONGEST_TEXT].split("\n")))
    text = text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"
    label = "" if instance.label is None else f"{written(instance.label)}  "
    note = "  (assumed)" if instance.role == "assumption" and place_of(instance) != "--assume" else ""
    note = "  (if the claim were false)" if instance.role == "question" else note
    return [place_of(instance), label + text + note]


def _binding(value: object) -> str:
    text = spoken(tuple(value) if isinstance(value, Row) else value)
    return text if len(text) <= 60 else text[:60] + "…"


def constraint_lines(instances: Sequence[Instance], remarks: Sequence[str] = ()) -> list[str]:
    """Each statement once, then a line for each of its passes. A remark goes at the end of its instance's line."""
    entries = zip(instances, remarks or [""] * len(instances))
    groups = [(heading, list(alike)) for heading, alike in groupby(entries, lambda entry: _heading(entry[0]))]
    headings = aligned([heading for heading, _ in groups], "  ")
    lines = []
    for heading, (_, alike) in zip(headings, groups):
        if not any(instance.bindings for instance, _ in alike):
            lines += [f"{heading}    {remark}".rstrip() for _, remark in alike]
            continue
        rows = []
        for instance, remark in alike:
            cells = [f"{name} = {_binding(value)}," for name, value in instance.bindings.items()]
            rows.append([*cells[:-1], cells[-1][:-1], "   " + _rows(instance.rows), remark])
        lines += [heading, *aligned(rows, " " * 6, " ")]
    return lines


def _folded_constraints(shown: Sequence[Instance], count: int, remarks: Sequence[str] = ()) -> list[str]:
    if count <= FOLD_ABOVE:
        return constraint_lines(shown, remarks)
    start, end = (
        constraint_lines(shown[half], remarks[half])
        for half in (slice(_KEPT_AT_EACH_END), slice(_KEPT_AT_EACH_END, None))
    )
    return [*start, "  " + _fold_note(count, "constraints"), *end]


def broken_lines(broken: Sequence[Broken]) -> list[str]:
    shown = [broken[at] for at in folded(len(broken))]
    remarks = [f"weight {written(each.weight)}" for each in shown]
    title = f"{len(broken):,} preference{' is' if len(broken) == 1 else 's are'} broken"
    return [title, *_folded_constraints([each.instance for each in shown], len(broken), remarks)]


def beyond_lines(beyond: Sequence[tuple[Span, int]]) -> list[str]:
    if not beyond:
        return ["all of it fits 2-SAT"]
    shown = [beyond[at] for at in folded(len(beyond))]
    lines = aligned([[*_heading(Instance(span, span.text)), f"{n:,} passes" * (n > 1)] for span, n in shown], "  ")
    if len(shown) < len(beyond):
        lines.insert(_KEPT_AT_EACH_END, "  " + _fold_note(len(beyond), "lines"))
    return ["beyond 2-SAT, and left to CP-SAT:", *lines]


def step_sentence(step: ReasoningStep, explanation: Explanation) -> str:
    """A step on its own, as stored answers give it."""
    if step.conclusion is None:
        name = explanation.valueless
        return f"{name} has no value to take: its domain is empty" if name else "this can never hold"
    if step.constraint is None:
        return f"suppose {step.conclusion.as_sentence()}"
    if step.premise is None:
        return step.conclusion.as_sentence()
    return f"{step.premise.as_sentence()}{' as declared' * step.from_range}, so {step.conclusion.as_sentence()}"


def circle_note(explanation: Explanation) -> str:
    start = explanation.step(0, 0).premise
    assert start is not None
    way = "higher" if start.is_lower else "lower"
    gain: Number = explanation.gain
    if unit := start.variable.domain.unit:
        gain = gain * start.variable.domain.ticks.grain
        units = ("day" if unit.kind == "date" else "minute") + "s" * (gain != 1)
        way = f"{units} {'later' if start.is_lower else 'earlier'}"
    amount = f"{int(gain):,}" if gain.denominator == 1 else written(gain)
    return f"and so on in a circle, {amount} {way} each time round, without end"


def _phrase(step: ReasoningStep, explanation: Explanation, at: int, instance: Instance | None) -> str:
    """A step in the flow of its case."""
    if step.conclusion and instance and instance.role == "question" and at == 0 and not step.in_circle:
        return f"suppose {step.conclusion.as_sentence()}"
    if step.conclusion and step.premise and not step.from_range:
        return f"so {step.conclusion.as_sentence()}"
    return "but " * (at > 0) + step_sentence(step, explanation)


def _shown_steps(explanation: Explanation, case: int) -> tuple[list[int], str | None]:
    """The positions to show, and what to say of the rest. A circle of inequalities is shown once round."""
    length = explanation.case_lengths[case]
    seen = set()
    for at in range(min(length - 4, FOLD_ABOVE) if length > 2 * explanation.size else 0):
        step = explanation.step(case, at)
        mark = step.constraint, step.conclusion and step.conclusion[:2]
        if step.conclusion and mark in seen:
            way = "higher" if step.conclusion.is_lower else "lower"
            note = f"… and so on in a circle, {way} each time round ({length - at - 3:,} more steps)"
            return [*range(at + 1), length - 2, length - 1], note
        seen.add(mark)
    return folded(length), _fold_note(length, "steps") if length > FOLD_ABOVE else None


def _case_lines(explanation: Explanation, case: int, width: int, cite: bool) -> list[str]:
    length = explanation.case_lengths[case]
    positions, gap = _shown_steps(explanation, case)
    steps = [explanation.step(case, at) for at in positions]
    found = iter(explanation.instances(step.constraint for step in steps if step.constraint is not None))
    cited = [None if step.constraint is None else next(found) for step in steps]
    if cited[-1] and cited[-1].role == "question" and not steps[-1].premise and len(steps) > 1:
        steps.pop()  # the chain has arrived at what was asked
    phrases = list(map(_phrase, steps, [explanation] * len(steps), positions, cited))
    is_plain = steps[0].constraint is None and all(phrase.startswith("so ") for phrase in phrases[1:])
    if is_plain and not cite and length <= _LONGEST_PARAGRAPH:
        text = f"S{phrases[0][1:]}. Then {', '.join(phrases[1:])[3:]}."
        return textwrap.wrap(
            printable(text), width, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
        )
    if phrases[-1].startswith("so ") and len(steps) == len(positions) and not explanation.gain:
        phrases[-1] += ": a contradiction"
    rows = [[phrase, _citation(instance) if instance else ""] for phrase, instance in zip(phrases, cited)]
    lines = aligned(rows, "  ", "    ")
    if gap:
        lines.insert(next(at for at, position in enumerate(positions) if position != at), "  " + gap)
    return [*lines, f"  … {circle_note(explanation)}"] if explanation.gain else lines


def _rows(places: Iterable[str]) -> str:
    """Lines of one file share its name."""
    by_file = groupby((place.rpartition(":") for place in places), lambda parts: parts[0])
    return ", ".join(f"{file}:{','.join(line for _, _, line in lines)}" for file, lines in by_file)


def without_folder(place: str) -> str:
    return place.replace("\\", "/").rpartition("/")[2]


def _citation(instance: Instance) -> str:
    """Brief, since the list above has the constraint in full."""
    if instance.role == "question":
        return "if the claim were false"
    if instance.role == "objective":
        return "at the best objective"
    label = "" if instance.label is None else f" {written(instance.label)}"
    rows = _rows(map(without_folder, instance.rows))
    return without_folder(place_of(instance)) + label + f", {rows}" * bool(rows)


def _range_lines(explanation: Explanation) -> list[str]:
    ranges = explanation.ranges
    rows = []
    for variable, declaration in (ranges[at] for at in folded(len(ranges))):
        listed = declared_values(variable.domain)
        rows.append([f"{variable.name} in {listed}", ", ".join([place_of(declaration), *declaration.rows])])
    lines = aligned(rows, " " * 6, "    ")
    if len(ranges) > FOLD_ABOVE:
        lines.insert(_KEPT_AT_EACH_END, f"      … {len(ranges) - 2 * _KEPT_AT_EACH_END:,} more")
    return ["  with the declared values", *lines] if lines else []


def conflict_title(explanation: Explanation) -> str:
    if explanation.size == 1:
        return "this declaration cannot hold" if explanation.valueless else "this constraint cannot hold"
    title = f"these {explanation.size:,} constraints cannot {'both' if explanation.size == 2 else 'all'} hold"
    return title if explanation.minimal else f"{title} (some of them may not be needed)"


def conflict_body(explanation: Explanation, width: int) -> Iterator[str]:
    """The constraints and the reasoning, each part after an empty line."""
    shown = explanation.instances(folded(explanation.size))
    asked = [instance for instance in shown if instance.role == "question"]
    stated = shown if asked[1:] else [instance for instance in shown if instance.role != "question"]
    count = explanation.size - (len(shown) - len(stated))
    parts = [_folded_constraints(stated, count) + _range_lines(explanation)]
    cite = len({(place_of(instance), instance.text) for instance in shown}) > 1
    parts += [_case_lines(explanation, case, width, cite) for case in range(len(explanation.case_lengths))]
    if not explanation.case_lengths:
        parts.append(["  This goes beyond 2-SAT, so there are no steps to show: CP-SAT found it by search."])
    if len(parts) == 3 and parts[1][0].startswith("  Suppose") and parts[2][0].startswith("  Suppose"):
        parts[1:] = [parts[1] + parts[2]]
    for lines in filter(None, parts):
        yield "\n" + "\n".join(lines) + "\n"
