"""Lowers a `cumulative`, or an `all_different` or a `no_overlap` whose items may be absent, at any size.

A *placement* of a task is an interval that it may cover. A task with few starts and lengths is *listed*: it has a
placement for each. Any other has one that covers them all. A *clique* is a greatest set of tasks that could all run at
one time. There are two methods, and the second is tried where the first fails:

1. If every task is listed, each clique that could exceed the capacity gets a limit on a weighted sum. For
   `all_different`, each value gets an `at_most_one`.
2. Each two tasks that could clash are kept apart. That serves a `cumulative` if no other overload is possible.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import accumulate, chain, product
from math import inf
from typing import NamedTuple, TypeAlias, TypeVar, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import Span
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Case, Lowered, all_rows, conjoined
from twodsl.compiler.lowering.methods.possible_values import possible_values
from twodsl.data import vectors
from twodsl.data.columns import Operand, Truths, column_of, on_row, pick, rows_of
from twodsl.data.values import Number, Value, is_number
from twodsl.expressions.extents import extent_of
from twodsl.expressions.operators.applying import apply, apply_to_segments
from twodsl.expressions.operators.conditionals import conditional
from twodsl.expressions.operators.guards import apply_simplified
from twodsl.expressions.operators.optional_items import Task, is_running, kept_apart, may_be_negative, tasks_of
from twodsl.expressions.terms import Apply, Term, unfolded

T = TypeVar("T")
_Point: TypeAlias = Number | float  # a time, which may be infinite
_Placement: TypeAlias = tuple[_Point, _Point]  # where it starts and where it ends
_Tests: TypeAlias = Iterator[tuple[Operand, int]]  # batches of constraints, each with its size
_Lower: TypeAlias = Callable[[Operand, bool, int], Lowered]

_MOST_LISTED = 32  # values of a start or of a length
_FIRST_BATCH = 32  # items
_ABSENT = cast("Value", object())  # equals no value of a model


class _Clique(NamedTuple):
    """A time, and the tasks that could run then, each with how many of its placements cover that time."""

    time: _Point
    covering: dict[int, int]


def by_clashes(term: Apply, lower: _Lower) -> Lowered:
    """Lower a term that is not batched and that has to hold. `lower` lowers a batch of simpler constraints."""
    for tests in _methods(term):
        if lowered := _all_hold(tests, lower):
            return lowered
    return all_rows(Case.UNDECIDED, 1)


def part_at_fault(term: Apply, lower: _Lower) -> Value | None:
    """Return a small consequence of a term that `by_clashes` left undecided, to show why; or None if none is found."""
    for tests, size in next(_methods(term), ()):
        if undecided := lower(tests, True, size).rows_that_are(Case.UNDECIDED):
            return on_row(unfolded(on_row(tests, undecided[0]), 1), 0)
    tasks = tasks_of(term)
    clique = next(_crowded_cliques(tasks, [_placements(task, None) for task in tasks], term.parts[-1]), None)
    if term.op != "cumulative" or clique is None:
        return None
    # The smallest demands that exceed the capacity make the widest choice.
    room, chosen = (extent_of(term.parts[-1]) or (0, 0))[0], []
    for at in sorted(clique.covering, key=lambda at: _greatest_demand(tasks[at])):
        if room >= 0:
            chosen.append(tasks[at])
            room -= _greatest_demand(tasks[at])
    return term.with_args([*chain.from_iterable(chosen), term.parts[-1]])


def _greatest_demand(task: Task) -> Number:
    return (extent_of(task.demand) or (0, 0))[1]


def _methods(term: Apply) -> Iterator[_Tests]:
    """Yield the constraints of each method that applies. Those of any one method say just what the term says."""
    tasks = tasks_of(term)
    capacity = term.parts[-1] if term.op == "cumulative" else 1
    if not tasks:
        yield iter([(apply(">=", (capacity, 0), term.span), 1)])
        return
    columns = Task(*(column_of([on_row(part, 0) for part in parts]) for parts in zip(*tasks)))
    listed = _listed_values(tasks)
    known = [values for values in listed if values is not None]
    if len(known) == len(tasks) and term.op == "optional_all_different":
        yield _each_value_once(columns, known, term.span)
    if any(may_be_negative(task.demand) for task in tasks):
        return
    placements = list(map(_placements, tasks, listed))
    every_placement = list(chain.from_iterable(placements))
    are_listed = len(known) == len(tasks) and (-inf, inf) not in every_placement
    # If no task is empty, `no_overlap` is `cumulative` with demands and a capacity of 1.
    if are_listed and (term.op == "cumulative" or all(start < end for start, end in every_placement)):
        yield _loads_at_cliques(tasks, columns, placements, capacity, term.span)
    if term.op != "cumulative" or _overloads_only_in_pairs(tasks, placements, capacity):
        yield _pairs_apart(term, tasks, columns, placements, capacity)


def _all_hold(batches: _Tests, lower: _Lower) -> Lowered | None:
    """Lower some constraints as one row, or return None as soon as one is left undecided."""
    found: list[tuple[Lowered, Longs]] = []
    for tests, size in batches:
        lowered = lower(tests, True, size)
        if lowered.rows_that_are(Case.UNDECIDED):
            return None
        found.append((lowered, vectors.zeros(size)))
    return conjoined(found, 1)


def _growing_batches(weighted: Iterable[tuple[T, int]]) -> Iterator[list[T]]:
    """Group some things, each given with its size. Early groups are small, since what does not fit fails early."""
    batch: list[T] = []
    total, limit = 0, min(_FIRST_BATCH, shortcuts().passes_at_once)
    for thing, size in weighted:
        batch.append(thing)
        total += size
        if total >= limit:
            yield batch
            batch, total, limit = [], 0, min(4 * total, shortcuts().passes_at_once)
    if batch:
        yield batch


def _listed_values(tasks: Sequence[Task]) -> list[list[tuple[Value, Value]] | None]:
    """Return every start and length that each task may have, and perhaps some more; or None if they are many."""

    def of_each_task(parts: list[Operand]) -> Iterator[Iterable[Value]]:
        column = column_of([on_row(part, 0) for part in parts])
        values, ends = possible_values(column, len(tasks), most=_MOST_LISTED, lenient=True)
        flat = rows_of(values, ends[-1])
        for start, stop in zip(vectors.starts_of(ends), ends):
            own = dict.fromkeys(flat[start:stop])
            is_never_present = own.keys() == {_ABSENT}
            yield [0] if is_never_present else [value for value in own if value is not _ABSENT]

    starts = of_each_task([_marked_where_absent(task.present, task.start) for task in tasks])
    lengths = of_each_task([_marked_where_absent(task.present, task.length) for task in tasks])
    return [list(product(*own)) or None for own in zip(starts, lengths)]


def _marked_where_absent(present: Operand, part: Operand) -> Operand:
    """Return a part of a task, with `_ABSENT` for the 0 that a guarded one has, which every such task would share."""
    if type(part) is Apply and part.partial and isinstance(present, Term):
        return Apply("if", (present, part, _ABSENT), "named", part.span)
    return part


def _placements(task: Task, listed: list[tuple[Value, Value]] | None) -> list[_Placement]:
    """Return the placements of a task. One that has a negative length ends before it starts."""
    if listed is not None and all(is_number(start) and is_number(length) for start, length in listed):
        return [(start, start + length) for start, length in cast("list[tuple[Number, Number]]", listed)]
    starts, lengths = extent_of(task.start) if listed is None else None, extent_of(task.length)
    if starts is None or lengths is None:
        return [(-inf, inf)]
    return [(starts[0] + min(lengths[0], 0), starts[1] + max(lengths[1], 0))]


def _picked(columns: Task, rows: Longs) -> Task:
    return Task(*(pick(column, rows) for column in columns))


def _each_value_once(columns: Task, listed: Sequence[list[tuple[Value, Value]]], span: Span | None) -> _Tests:
    """Yield, for each value that several items could have, that at most one of them is present and has it."""
    takers: dict[Value, list[int]] = {}
    for at, own in enumerate(listed):
        for value, _ in own:
            takers.setdefault(value, []).append(at)
    for values in _growing_batches((value, len(some)) for value, some in takers.items() if len(some) > 1):
        ends = vectors.running_totals(longs([len(takers[value]) for value in values]))
        items = _picked(columns, longs(chain.from_iterable(takers[value] for value in values)))
        has_value = apply("==", (items.start, pick(column_of(values), vectors.owners_of(ends))), span)
        tests = apply_simplified("and", (items.present, has_value), span)
        yield apply_to_segments("at_most_one", tests, ends, True, span), len(values)


def _crowded_cliques(
    tasks: Sequence[Task], placements: Sequence[list[_Placement]], capacity: Operand
) -> Iterator[_Clique]:
    """Yield the cliques whose demands could exceed the capacity. This is a sweep-line algorithm."""
    greatest = list(map(_greatest_demand, tasks))
    least_capacity = (extent_of(capacity) or (0, 0))[0]
    events = [
        event
        for at, own in enumerate(placements)
        for start, end in own
        if start < end and greatest[at] > 0
        for event in ((start, True, at), (end, False, at))
    ]
    covering: dict[int, int] = {}
    load: Number = 0
    latest_start: _Point | None = None  # since the last end
    for time, is_start, at in sorted(events):
        if is_start:
            load += 0 if at in covering else greatest[at]
            covering[at], latest_start = covering.get(at, 0) + 1, time
            continue
        if latest_start is not None and load > least_capacity:
            yield _Clique(latest_start, covering.copy())
        covering[at], latest_start = covering[at] - 1, None
        if not covering[at]:
            load -= greatest[at]
            del covering[at]


def _loads_at_cliques(
    tasks: Sequence[Task], columns: Task, placements: Sequence[list[_Placement]], capacity: Operand, span: Span | None
) -> _Tests:
    """Yield that the load is within the capacity at the time of each crowded clique."""
    yield apply(">=", (capacity, 0), span), 1
    counts = longs(map(len, placements))
    for cliques in _growing_batches(
        (each, len(each.covering)) for each in _crowded_cliques(tasks, placements, capacity)
    ):
        ends = vectors.running_totals(longs([len(each.covering) for each in cliques]))
        members = longs(chain.from_iterable(each.covering for each in cliques))
        covering = longs(chain.from_iterable(each.covering.values() for each in cliques))
        times = pick(column_of([cast("Number", each.time) for each in cliques]), vectors.owners_of(ends))
        items, always_runs = _picked(columns, members), Truths(vectors.equal(covering, vectors.gather(counts, members)))
        runs = apply_simplified("or", (always_runs, is_running(items, times, span)), span)
        demands = conditional(apply_simplified("and", (items.present, runs), span), items.demand, 0, span)
        yield apply("<=", (apply_to_segments("+", demands, ends, True, span), capacity), span), len(cliques)


def _overloads_only_in_pairs(tasks: Sequence[Task], placements: Sequence[list[_Placement]], capacity: Operand) -> bool:
    """Say whether the demands and the capacity are data, and tasks that fit two by two always fit all together."""
    demands = [task.demand for task in tasks if is_number(task.demand)]
    if not is_number(capacity) or len(demands) < len(tasks):
        return False
    for clique in _crowded_cliques(tasks, placements, capacity):
        # Of tasks that fit two by two, at most one takes more than half of the capacity.
        fitting = sorted(demands[at] for at in clique.covering if demands[at] <= capacity)
        small = [demand for demand in fitting if 2 * demand <= capacity]
        totals: list[Number] = [0, *accumulate(small)]
        loads = [large + totals[bisect_right(small, capacity - large)] for large in fitting[len(small) :]]
        if max([totals[-1], *loads]) > capacity:
            return False
    return True


def _pairs_apart(
    term: Apply, tasks: Sequence[Task], columns: Task, placements: Sequence[list[_Placement]], capacity: Operand
) -> _Tests:
    """Yield that each two tasks that could clash are kept apart, and that none exceeds the capacity alone."""
    limit, demands = cast("Number", capacity), cast("list[Number]", [task.demand for task in tasks])
    yield limit >= 0, 1
    if too_large := longs([at for at, demand in enumerate(demands) if demand > limit]):
        items = _picked(columns, too_large)
        yield apply_simplified("implies", (items.present, apply("<=", (items.length, 0))), term.span), len(too_large)
    fitting = [own if demand <= limit else [] for own, demand in zip(placements, demands)]
    clashing = (pair for pair in _meeting(fitting) if demands[pair[0]] + demands[pair[1]] > limit)
    for pairs in _growing_batches((pair, 1) for pair in clashing):
        first, second = (_picked(columns, longs(side)) for side in zip(*pairs))
        yield kept_apart(term.op, first, second, term.span), len(pairs)


def _meeting(placements: Sequence[list[_Placement]]) -> Iterator[tuple[int, int]]:
    """Yield, once each, the pairs of tasks that have placements which overlap or touch."""
    active: list[tuple[_Point, int]] = []  # a heap of the ends of the open placements, with their tasks
    seen: set[tuple[int, int]] = set()
    for low, high, at in sorted((min(each), max(each), at) for at, own in enumerate(placements) for each in own):
        while active and active[0][0] < low:
            heappop(active)
        for _, other in active:
            if other != at and (pair := (min(at, other), max(at, other))) not in seen:
                seen.add(pair)
                yield pair
        heappush(active, (high, at))
