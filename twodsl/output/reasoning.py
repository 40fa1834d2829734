"""Puts conflicts and broken preferences into words.

A conflict is written as its constraints, the declared values that matter, and then its reasoning, one case at a time.
A *case* is a chain of steps that ends in a contradiction; see `analysis.explain.conflicts`. An `Instance` is one pass
of one statement. A long list is *folded*: only its two ends are shown.
"""

from __future__ import annotations

import re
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
    from twodsl.analysis.check.assignments import BrokenPreferences
    from twodsl.analysis.explain.conflicts import Explanation
    from twodsl.analysis.explain.steps import ReasoningStep

FOLD_ABOVE = 30  # lines; a longer list shows only its two ends
_KEPT_AT_EACH_END = 8
_FEW_RANGES = 5  # that are shown of many, when no steps tell which of them matter
_LONGEST_TEXT = 160
_LONGEST_BINDING = 60
_LONGEST_PARAGRAPH, _LONGEST_ROUND = 8, 2_000  # steps


def folded(count: int) -> list[int]:
    """Return the positions to show of a list that has `count` items."""
    if count <= FOLD_ABOVE:
        return list(range(count))
    return [*range(_KEPT_AT_EACH_END), *range(count - _KEPT_AT_EACH_END, count)]


def _fold_note(count: int, what: str) -> str:
    return f"… {count - 2 * _KEPT_AT_EACH_END:,} more {what}; --format json lists them all"


def place_of(instance: Instance) -> str:
    """Return an instance's file and line, or the option that gave it, such as `--assume`."""
    file = instance.span.passage.file
    return file if file.startswith("--") else instance.span.place


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[:longest] + "…"


def heading_of(instance: Instance) -> list[str]:
    """Return the two cells that introduce a statement: its place, and its label and text on one line."""
    text = " ".join(map(str.strip, instance.text[: 4 * _LONGEST_TEXT].split("\n")))
    text = _cut(text, _LONGEST_TEXT)
    label = "" if instance.label is None else f"{written(instance.label)}  "
    note = ""
    if instance.role == "question":
        note = "  (if the claim were false)"
    elif instance.role == "assumption" and place_of(instance) != "--assume":
        note = "  (assumed)"
    return [place_of(instance), label + text + note]


def binding_text(value: object) -> str:
    """Return the value of a loop's name, cut short if it is long."""
    return _cut(spoken(tuple(value) if isinstance(value, Row) else value), _LONGEST_BINDING)


def constraint_lines(instances: Sequence[Instance], remarks: Sequence[str] = ()) -> list[str]:
    """Return a line for each statement, then one for each of its passes. A remark ends its instance's line."""
    entries = zip(instances, remarks or [""] * len(instances))
    # One line may hold the same text twice, in a loop and outside it.
    by_statement = groupby(entries, lambda entry: (heading_of(entry[0]), bool(entry[0].bindings)))
    groups = [(heading, list(passes)) for (heading, _), passes in by_statement]
    headings = aligned([heading for heading, _ in groups], "  ")
    lines = []
    for heading, (_, passes) in zip(headings, groups):
        if not any(instance.bindings for instance, _ in passes):
            lines += [f"{heading}    {remark}".rstrip() for _, remark in passes]
            continue
        rows = []
        for instance, remark in passes:
            cells = [f"{name} = {binding_text(value)}," for name, value in instance.bindings.items()]
            cells[-1] = cells[-1].removesuffix(",")
            rows.append([*cells, "   " + row_places(instance.rows), remark])
        lines += [heading, *aligned(rows, " " * 6, " ")]
    return lines


def _folded_constraints(shown: Sequence[Instance], count: int, remarks: Sequence[str] = ()) -> list[str]:
    """Return the lines for `count` constraints, of which `shown` are those that folding leaves."""
    if count <= FOLD_ABOVE:
        return constraint_lines(shown, remarks)
    start, end = (
        constraint_lines(shown[half], remarks[half])
        for half in (slice(_KEPT_AT_EACH_END), slice(_KEPT_AT_EACH_END, None))
    )
    return [*start, "  " + _fold_note(count, "constraints"), *end]


def broken_lines(broken: BrokenPreferences) -> list[str]:
    """Return a title, and then the broken preferences with their weights."""
    shown = list(broken.at(folded(len(broken))))
    remarks = [f"weight {written(each.weight)}" for each in shown]
    title = f"{len(broken):,} preference{' is' if len(broken) == 1 else 's are'} broken"
    return [title, *_folded_constraints([each.instance for each in shown], len(broken), remarks)]


def residual_report(residuals: Sequence[tuple[Span, int]]) -> list[str]:
    """Return the lines that list the statements with residual constraints, each given with its number of passes."""
    if not residuals:
        return ["all of it fits 2-SAT"]
    shown = [residuals[at] for at in folded(len(residuals))]
    rows = [[*heading_of(Instance(span, span.text)), f"{count:,} passes" if count > 1 else ""] for span, count in shown]
    lines = aligned(rows, "  ")
    if len(shown) < len(residuals):
        lines.insert(_KEPT_AT_EACH_END, "  " + _fold_note(len(residuals), "lines"))
    return ["beyond 2-SAT, and left to CP-SAT:", *lines]


def step_sentence(step: ReasoningStep, explanation: Explanation) -> str:
    """Return a step as a sentence that stands on its own, as JSON answers and Python's `Step` give it."""
    if step.conclusion is None:
        if step.premise:
            return f"{step.premise.as_sentence()} as declared, so this can never hold"
        name = explanation.valueless
        return f"{name} has no value to take: its domain is empty" if name else "this can never hold"
    if step.constraint is None:
        return f"suppose {step.conclusion.as_sentence()}"
    if step.premise is None:
        return step.conclusion.as_sentence()
    remark = " as declared" if step.from_range else ""
    return f"{step.premise.as_sentence()}{remark}, so {step.conclusion.as_sentence()}"


def circle_note(explanation: Explanation) -> str:
    """Return the words that end a circle of inequalities, whose bounds get tighter each time round."""
    start = explanation.step(0, 0).premise
    assert start is not None
    way = "higher" if start.is_lower else "lower"
    gain: Number = explanation.gain
    domain = start.variable.domain
    if type(domain.values) is not range:  # the gain counts positions
        way = f"{'place' if gain == 1 else 'places'} {way} among its values"
    elif unit := domain.unit:
        gain = gain * domain.ticks.grain
        noun = "day" if unit.kind == "date" else "minute"
        units = noun if gain == 1 else f"{noun}s"
        way = f"{units} {'later' if start.is_lower else 'earlier'}"
    amount = f"{int(gain):,}" if gain.denominator == 1 else written(gain)
    return f"and so on in a circle, {amount} {way} each time round, without end"


def _phrase(step: ReasoningStep, explanation: Explanation, at: int, instance: Instance | None) -> str:
    """Return a step as a phrase that follows on from those before it. `at` is its position in its case."""
    if step.conclusion and instance and instance.role == "question" and at == 0 and not step.in_circle:
        return f"suppose {step.conclusion.as_sentence()}"
    if step.conclusion and step.premise and not step.from_range:
        return f"so {step.conclusion.as_sentence()}"
    sentence = step_sentence(step, explanation)
    return f"but {sentence}" if at > 0 else sentence


def _shown_steps(explanation: Explanation, case: int) -> tuple[list[int], str | None]:
    """Return the positions of the steps to show, and what to say of the rest. A circle is shown once round."""
    length = explanation.case_lengths[case]
    steps = _first_round(explanation, case) if length > 2 * explanation.size else []
    conclusion = steps[-1].conclusion if steps else None
    has_calendar = any(explanation.calendar_parts(steps[:FOLD_ABOVE]))
    if conclusion is None or (len(steps) > FOLD_ABOVE and not has_calendar):
        return folded(length), (_fold_note(length, "steps") if length > FOLD_ABOVE else None)
    way = "higher" if conclusion.is_lower else "lower"
    if has_calendar and conclusion.variable.domain.unit:
        way = "later" if conclusion.is_lower else "earlier"
    shown = len(steps) if len(steps) <= FOLD_ABOVE else _KEPT_AT_EACH_END
    note = f"… and so on in a circle, {way} each time round ({length - shown - 2:,} more steps)"
    return [*range(shown), length - 2, length - 1], note


def _first_round(explanation: Explanation, case: int) -> list[ReasoningStep]:
    """Return a case's steps up to the first that repeats an earlier one with another bound, or none if none does."""
    seen, steps = set(), []
    for at in range(min(explanation.case_lengths[case] - 4, _LONGEST_ROUND)):
        step = explanation.step(case, at)
        steps.append(step)
        mark = step.constraint, step.conclusion and (step.conclusion.variable, step.conclusion.is_lower)
        if step.conclusion and mark in seen:
            return steps
        seen.add(mark)
    return []


def _paragraph(phrases: Sequence[str], width: int) -> list[str]:
    """Join a supposition and its consequences into the lines of a paragraph: Suppose a. Then b, so c."""
    consequences = ", ".join(phrases[1:]).removeprefix("so ")
    text = f"S{phrases[0][1:]}. Then {consequences}."
    return textwrap.wrap(printable(text), width, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)


def _case_lines(explanation: Explanation, case: int, width: int, cite: bool) -> list[str]:
    """Return one case of the reasoning: as a paragraph if it is short and simple, and otherwise a line a step.

    `cite` says that the steps use different statements, so that each has to name its own.
    """
    from twodsl.output.remarks import remarks_on

    length = explanation.case_lengths[case]
    positions, gap = _shown_steps(explanation, case)
    steps = [explanation.step(case, at) for at in positions]
    found = iter(explanation.instances(step.constraint for step in steps if step.constraint is not None))
    cited = [None if step.constraint is None else next(found) for step in steps]
    if cited[-1] and cited[-1].role == "question" and not steps[-1].premise and len(steps) > 1:
        steps.pop()  # the chain has arrived at what was asked
    phrases = list(map(_phrase, steps, [explanation] * len(steps), positions, cited))
    is_one_chain = steps[0].constraint is None and all(phrase.startswith("so ") for phrase in phrases[1:])
    remarks = remarks_on(steps, explanation)
    if is_one_chain and not cite and not any(remarks) and length <= _LONGEST_PARAGRAPH:
        return _paragraph(phrases, width)
    if phrases[-1].startswith("so ") and len(steps) == len(positions) and not explanation.gain:
        phrases[-1] += ": a contradiction"
    rows = [[phrase, citation(instance) if instance else ""] for phrase, instance in zip(phrases, cited)]
    lines = aligned(rows, "  ", "    ")
    lines = [f"{line}\n      since {printable(remark)}" if remark else line for line, remark in zip(lines, remarks)]
    if gap:
        first_skipped = next(at for at, position in enumerate(positions) if position != at)
        lines.insert(first_skipped, "  " + gap)
    if explanation.gain:
        lines.append(f"  … {circle_note(explanation)}")
    return lines


def row_places(places: Iterable[str]) -> str:
    """Join the places of data rows, naming a file once for its consecutive rows, as in `edges.csv:2,5`."""
    by_file = groupby((place.rpartition(":") for place in places), lambda parts: parts[0])
    return ", ".join(f"{file}:{','.join(line for _, _, line in lines)}" for file, lines in by_file)


def without_folder(place: str) -> str:
    return place.replace("\\", "/").rpartition("/")[2]


def citation(instance: Instance) -> str:
    """Return a brief reference to a constraint, which the list above the steps has in full."""
    if instance.role == "question":
        return "if the claim were false"
    if instance.role == "objective":
        return "at the best objective"
    label = "" if instance.label is None else f" {written(instance.label)}"
    rows = row_places(map(without_folder, instance.rows))
    place = without_folder(place_of(instance)) + label
    return f"{place}, {rows}" if rows else place


def _domain_name(declaration: Instance) -> str | None:
    """Return the name by which a declaration gives all its variables their values, as in `var a, b in workdays`."""
    found = re.fullmatch(r"var\s(?:(?!\bin\b).)*\bin\s+([^\W\d][\w.]*)", declaration.text.strip())
    return found[1] if found else None


def _range_lines(explanation: Explanation) -> list[str]:
    """Return the lines that give the declared values of the variables in a conflict."""
    ranges = explanation.ranges
    positions, note_at = folded(len(ranges)), _KEPT_AT_EACH_END
    if not explanation.knows_needed_ranges and len(ranges) > _KEPT_AT_EACH_END:
        positions, note_at = list(range(_FEW_RANGES)), _FEW_RANGES
    rows = []
    for variable, declaration in (ranges[at] for at in positions):
        listed = declared_values(variable.domain, _domain_name(declaration))
        rows.append([f"{variable.name} in {listed}", ", ".join([place_of(declaration), *declaration.rows])])
    lines = aligned(rows, " " * 6, "    ")
    if len(positions) < len(ranges):
        lines.insert(note_at, f"      … {len(ranges) - len(positions):,} more")
    return ["  with the declared values", *lines] if lines else []


def conflict_title(explanation: Explanation) -> str:
    if explanation.size == 1:
        return "this declaration cannot hold" if explanation.valueless else "this constraint cannot hold"
    title = f"these {explanation.size:,} constraints cannot {'both' if explanation.size == 2 else 'all'} hold"
    return title if explanation.minimal else f"{title} (some of them may not be needed)"


def conflict_body(explanation: Explanation, width: int) -> Iterator[str]:
    """Yield the constraints and then the reasoning, each part after an empty line."""
    positions, count = folded(explanation.size), explanation.size
    stated = shown = explanation.instances(positions)
    asked = [at for at, instance in zip(positions, shown) if instance.role == "question"]
    if len(asked) == 1:  # the headline gives the claim, so the list is folded without it
        count -= 1
        stated = explanation.instances(at if at < asked[0] else at + 1 for at in folded(count))
    parts = [_folded_constraints(stated, count) + _range_lines(explanation)]
    cite = len({(place_of(instance), instance.text) for instance in shown}) > 1
    parts += [_case_lines(explanation, case, width, cite) for case in range(len(explanation.case_lengths))]
    if explanation.needs_search:
        parts.append(["  This goes beyond 2-SAT, so there are no steps to show: CP-SAT found it by search."])
    elif not explanation.case_lengths:
        parts.append(["  They push their bounds on in a circle until a range ends, in too many steps to show."])
    if len(parts) == 3 and parts[1][0].startswith("  Suppose") and parts[2][0].startswith("  Suppose"):
        parts[1:] = [parts[1] + parts[2]]  # two short cases share a paragraph
    for lines in filter(None, parts):
        yield "\n" + "\n".join(lines) + "\n"
