"""Explains why a problem has no solution: a minimal set of constraints (a MUS), and the reasoning over them.

The reasoning is one or two *cases*. Each is a chain of steps from one bound to the next, which ends in a contradiction.
With lazily encoded variables it may instead be a *circle* of difference constraints, such as `x < y` and `y < x`, round
which the bounds tighten for ever. A core has no steps if only CP-SAT, or a very long climb, can refute it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from twodsl.analysis.backend import ConstraintCore, EmptyClause
from twodsl.analysis.explain.calendar_parts import (
    calendar_parts,
    can_have_calendar_parts,
    conjuncts,
    fails_at,
    is_monotone_test,
)
from twodsl.analysis.explain.chains import ImplicationChain, chain_of, is_unit
from twodsl.analysis.explain.steps import ReasoningStep
from twodsl.analysis.problem import Problem
from twodsl.compiler.lowering.methods.junctions import as_inequality
from twodsl.compiler.program.declarations import EmptyDomain
from twodsl.compiler.store.provenance import Instance, PassSet, Provenance, Source
from twodsl.data.columns import Operand, on_row
from twodsl.data.values import Value, is_number
from twodsl.engine.implications.cores import Clash, Excerpt
from twodsl.expressions.evaluation import at_positions, value_of
from twodsl.expressions.phrases import Bound, bound_of
from twodsl.expressions.terms import Apply, Ref, unfolded, variables_of
from twodsl.expressions.variables import Variable

if TYPE_CHECKING:
    from twodsl.engine.bounds.cores import CycleEdge

T = TypeVar("T")

DETAILED_UP_TO = 2_000  # constraints; larger conflicts are not sorted, and their ranges are not listed
_MOST_STEPS_TRIED = 5_000  # to find the declarations that they need


class DeclaredRange(NamedTuple):
    """A variable in a conflict, with the statement that gave it its values."""

    variable: Variable
    declaration: Instance


def instances_of(provenances: Sequence[Provenance]) -> list[Instance]:
    """Return the statement and the loop values that each of some constraints came from."""
    return _ask(provenances, lambda source, passes: source.instances(passes))


def _ask(provenances: Sequence[Provenance], question: Callable[[Source, list[int]], Mapping[int, T]]) -> list[T]:
    """Return the answer to a question for each provenance. Each source is asked once, about all its passes."""
    passes: dict[Source, list[int]] = {}
    for source, number in provenances:
        passes.setdefault(source, []).append(number)
    answers = {source: question(source, numbers) for source, numbers in passes.items()}
    return [answers[source][number] for source, number in provenances]


def _can_give_way(source: Source) -> bool:
    """Say whether a source's constraints could be given up, as declarations and assumptions cannot."""
    return source.role == "constraint" and not isinstance(source, EmptyDomain)


def _to_blame(problem: Problem) -> Problem:
    """Return the problem without its assumptions if it has no solution even then, and otherwise the problem itself.

    A conflict in the part that fits 2-SAT has steps, so it is given up only for another that is in that part too.
    """
    base = problem.base
    if base is None:
        return problem
    unassumed = base.relaxed if problem.relaxed.solution is None else base
    return base if unassumed.solution is None else problem


def _dated(step: ReasoningStep) -> list[int]:
    """Return the addresses of those of a step's variables that a calendar function or a look-up could apply to."""
    variables = [bound.variable for bound in (step.premise, step.conclusion) if bound]
    return [each.address for each in variables if can_have_calendar_parts(each.domain)]


def _is_reason(test: Operand, premise: Bound | None, conclusion: Bound) -> bool:
    """Say whether a test rules out the value just outside a conclusion, when the premise is only just met."""
    outside = conclusion.position + (-1 if conclusion.is_lower else 1)
    positions = {premise.variable.address: premise.position} if premise else {}
    positions[conclusion.variable.address] = outside
    return 0 <= outside < conclusion.variable.domain.size and fails_at(test, positions)


def _falls(term: Operand, variable: Variable) -> bool:
    """Say whether a term of one variable is lower at the variable's last value than at its first."""

    def value_at(position: int) -> Value:
        return on_row(value_of(term, at_positions(lambda _: position), lenient=True), 0)

    first, last = value_at(0), value_at(variable.domain.size - 1)
    return is_number(first) and is_number(last) and last < first


class Explanation:
    """A core of a problem that has no solution, and the steps that refute it.

    Constraints are numbered from 0, and steps from 0 within each case. Both are spelled out only when they are asked
    for, since there may be very many.
    """

    def __init__(self, problem: Problem) -> None:
        problem = _to_blame(problem)
        self._variables, self._formula = problem.variables, problem.formula  # provenance is only ever added to
        self._declarer, self.constants = problem.program.declarer, problem.program.constants
        self._calendar_tests: dict[int, list[Operand]] = {}  # by constraint, once it is asked about
        self._core: Excerpt | None = None
        self._chains: list[ImplicationChain] = []
        self._thresholds: Sequence[int] = ()
        self._circle: Sequence[CycleEdge] = ()
        self._stepless: Sequence[Provenance] = ()  # the constraints, where 2-SAT reasoning cannot show it
        self._first_clauses: Sequence[int] = ()  # of each constraint, in the formula
        self.minimal = True
        self.needs_search = False  # whether only CP-SAT can refute it
        core = problem.core()
        if isinstance(core, EmptyClause):
            self._first_clauses = [core.clause]
            return
        if isinstance(core, ConstraintCore):
            self._stepless, self.minimal = core
            self.needs_search = problem.relaxed.solution is not None
            return
        self._core, clashes, self._thresholds, self._circle, self.minimal = core
        self._first_clauses = self._core.first_clauses
        self._numbers: Sequence[int] = range(self.size)  # the constraint's number, for each group of the excerpt
        if self.size <= DETAILED_UP_TO:
            self._sort_constraints()
        chains = [chain_of(clash, self._core, self._reads_better_turned(clash)) for clash in clashes]
        # The case that supposes a negative literal comes first.
        self._chains = sorted(chains, key=lambda chain: ~(chain.supposed or 0) & 1)

    def _sort_constraints(self) -> None:
        """Number the constraints in the order of their statements and passes."""
        rank = {source: at for at, source in enumerate(self._formula.sources)}
        provenances = map(self._formula.provenance, self._first_clauses)
        keys = [(rank.get(source, 0), number) for source, number in provenances]
        order = sorted(range(self.size), key=keys.__getitem__)
        self._first_clauses = [self._first_clauses[group] for group in order]
        self._numbers = sorted(range(self.size), key=order.__getitem__)

    @property
    def size(self) -> int:
        """How many constraints the core has."""
        return len(self._stepless or self._first_clauses)

    def _provenance(self, number: int) -> Provenance:
        return self._stepless[number] if self._stepless else self._formula.provenance(self._first_clauses[number])

    @property
    def case_lengths(self) -> list[int]:
        """How many steps each case has. A circle is one case, and so is a constraint that can never hold."""
        if self._chains:
            return [len(chain.literals) + (chain.supposed is not None) for chain in self._chains]
        if self._stepless:
            return []
        return [len(self._circle) or 1]

    @property
    def gain(self) -> int:
        """How much tighter the bounds get each time round, if the steps are a circle; otherwise 0."""
        return self._circle[-1].height if self._circle else 0

    @property
    def valueless(self) -> str | None:
        """The variable that has no value to take, if that is the whole trouble."""
        source = self._provenance(0)[0]
        return source.name if isinstance(source, EmptyDomain) else None

    def instances(self, numbers: Iterable[int]) -> list[Instance]:
        """Return the statement and the loop values of the constraints with some numbers."""
        return instances_of(list(map(self._provenance, numbers)))

    def step(self, case: int, at: int) -> ReasoningStep:
        """Return step `at` of a case."""
        if self._core is None:
            limit = self._declared_limit(0, None)
            return ReasoningStep(0, limit, None, from_range=limit is not None)
        if self._circle:
            link, before = self._circle[at], self._circle[at - 1]
            premise = self._bound_at_height(before.node, before.height if at else 0)
            conclusion = self._bound_at_height(link.node, link.height)
            return ReasoningStep(self._numbers[link.group], premise, conclusion, from_range=at == 0, in_circle=True)
        return self._step_of(self._chains[case], at)

    def _bound_at_height(self, node: int, height: int) -> Bound:
        """Return the bound which says that a node of the excerpt has at least some height."""
        assert self._core is not None
        variable = self._variables.at(self._core.bits[node >> 1])
        domain = variable.domain
        above_lowest = (domain.size - 1) * domain.stride - height if node & 1 else height
        return Bound(variable, not node & 1, *divmod(above_lowest, domain.stride))

    def _step_of(self, chain: ImplicationChain, at: int) -> ReasoningStep:
        assert self._core is not None
        if chain.supposed is not None:
            if at == 0:
                return ReasoningStep(None, None, self._bound(chain.supposed))
            at -= 1
        constraint, conclusion = self._constraint(chain.clauses[at]), self._bound(chain.literals[at])
        before = chain.literals[at - 1] if at else chain.supposed
        if before is not None and not is_unit(self._core, chain.clauses[at]):
            return ReasoningStep(constraint, self._bound(before), conclusion)
        limit = self._declared_limit(constraint, conclusion)
        return ReasoningStep(constraint, limit, conclusion, from_range=limit is not None)

    @property
    def can_give_way(self) -> bool:
        """Whether the core has a constraint that could be given up."""
        return any(_can_give_way(self._provenance(number)[0]) for number in range(self.size))

    @property
    def giving(self) -> PassSet:
        """The constraints of the core that could be given up."""
        passes: dict[Source, list[int]] = {}
        for source, number in map(self._provenance, range(self.size)):
            if _can_give_way(source):
                passes.setdefault(source, []).append(number)
        return {source: sorted(numbers) for source, numbers in passes.items()}

    @property
    def knows_needed_ranges(self) -> bool:
        """Whether `ranges` is kept to those that the steps use."""
        return 0 < sum(self.case_lengths) <= _MOST_STEPS_TRIED

    @cached_property
    def ranges(self) -> list[DeclaredRange]:
        """The declared values that the steps use or, if there are none or too many, those of all the variables.

        A variable that is only true or false, or one of two names, is left out.
        """
        involved = map(self._variables.at, sorted({address for term in self._terms for address in variables_of(term)}))
        variables = [
            v for v in involved if v.domain.kind == "number" or (v.domain.kind == "named" and v.domain.size != 2)
        ]
        if variables and self.knows_needed_ranges:
            from twodsl.analysis.explain.needed_ranges import needed_addresses

            steps = [self.step(case, at) for case, length in enumerate(self.case_lengths) for at in range(length)]
            needed = needed_addresses(steps, self._terms, variables)
            variables = [each for each in variables if each.address in needed]
        del variables[DETAILED_UP_TO:]
        declarations = instances_of([self._declarer.provenance_of(each.address) for each in variables])
        return list(map(DeclaredRange, variables, declarations))

    @cached_property
    def _terms(self) -> list[Value]:
        """The term of each constraint, or none at all if there are too many or every variable is a Boolean."""
        is_ordered = any(domain.kind != "truth" for domain in self._variables.domains.all)
        if self.size > DETAILED_UP_TO or not is_ordered:
            return []
        return _ask(list(map(self._provenance, range(self.size))), lambda source, passes: source.terms_at(passes))

    def calendar_parts(self, steps: Sequence[ReasoningStep]) -> list[list[Apply]]:
        """Return the calendar functions and look-ups that each of some steps applies to its variables."""
        self._find_calendar_tests({step.constraint for step in steps if step.constraint is not None and _dated(step)})
        return list(map(self._calendar_parts_of, steps))

    def _calendar_parts_of(self, step: ReasoningStep) -> list[Apply]:
        """Return the calendar parts of the test that gives a step, or of its whole constraint if no one test does."""
        addresses = _dated(step)
        if step.constraint is None or not addresses:
            return []
        tests = self._calendar_tests[step.constraint]
        if step.conclusion and len(tests) > 1:
            tests = [test for test in tests if _is_reason(test, step.premise, step.conclusion)][:1] or tests
        found = [calendar_parts(test, self._variables) for test in tests]
        return [part for address in addresses for parts in found for part in parts.get(address, [])]

    def _find_calendar_tests(self, numbers: set[int]) -> None:
        """Split the constraints that have calendar parts into their conjuncts. Any other is given none."""
        new = sorted(numbers.difference(self._calendar_tests))
        if self._terms:
            terms = [self._terms[number] for number in new]
        else:
            terms = _ask(list(map(self._provenance, new)), lambda source, passes: source.terms_at(passes))
        for number, term in zip(new, terms):
            has_parts = calendar_parts(term, self._variables)
            self._calendar_tests[number] = list(conjuncts(unfolded(term, 1))) if has_parts else []

    def _declared_limit(self, constraint: int, conclusion: Bound | None) -> Bound | None:
        """Return the end of a variable's range from which a constraint gives a conclusion, if there is one.

        An inequality in two variables bounds one of them outright only because the other's range ends somewhere. With
        no conclusion, the end is the one at which a calendar's test of one variable comes nearest to holding.
        """
        if not self._terms:
            return None
        self._find_calendar_tests({constraint})
        tests = self._calendar_tests[constraint]
        if conclusion is None:
            steady = [test for test in tests if is_monotone_test(test)]
            ends = ((test, end) for test in steady for end in self._easiest_ends(test, 1, with_calls=True))
            return next((end for test, end in ends if fails_at(test, {end.variable.address: end.position})), None)
        for test in tests or [unfolded(self._terms[constraint], 1)]:
            for end in self._easiest_ends(test, 2, with_calls=bool(tests)):
                is_other = end.variable.address != conclusion.variable.address
                if is_other and (len(tests) < 2 or _is_reason(test, end, conclusion)):
                    return end
        return None

    def _easiest_ends(self, test: Operand, count: int, *, with_calls: bool) -> Iterator[Bound]:
        """Yield the end of each variable's range that best suits an inequality, if that has `count` atoms.

        Only an atom that is a bare variable counts or, `with_calls`, any that has one variable.
        """
        inequality = as_inequality(test, True)
        if inequality is None or len(inequality[0].atoms) != count:
            return
        for factor, atom in inequality[0].atoms:
            refs = list(variables_of(atom).values()) if type(atom) is Ref or with_calls else []
            if len(refs) == 1 and refs[0].kind == "number" and is_number(factor):
                variable = self._variables.at(refs[0].address)
                is_lower = (factor > 0) != _falls(atom, variable)
                yield Bound(variable, is_lower, 0 if is_lower else variable.domain.size - 1)

    def _bound(self, literal: int) -> Bound:
        """Return the bound that a literal of the excerpt stands for."""
        assert self._core is not None
        position = self._thresholds[literal >> 1] if self._thresholds else 0
        return bound_of(2 * self._core.bits[literal >> 1] + (literal & 1), self._variables, position)

    def _constraint(self, clause: int) -> int:
        """Return the number of the constraint that a clause of the excerpt comes from."""
        assert self._core is not None
        return self._numbers[self._core.owners[clause]]

    def _reads_better_turned(self, clash: Clash) -> bool:
        """Say whether a clash's chain reads better with its second path first.

        A chain should end on what was asked, and otherwise start from a lower bound or a true fact.
        """
        if clash.supposed:
            return False
        ends = [self._constraint(reasons[-1]) for reasons in clash.reasons]
        asked = [self._provenance(end)[0].role == "question" for end in ends]
        first, second = ((is_asked, path[-1] & 1, end) for is_asked, path, end in zip(asked, clash.literals, ends))
        return second < first
