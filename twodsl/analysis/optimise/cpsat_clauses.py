"""Solves a MaxSAT problem with CP-SAT, going on from what the earlier searches found."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from twodsl.analysis.cpsat.descent import Descent
from twodsl.analysis.cpsat.gateway import Found, Gate
from twodsl.analysis.cpsat.linear import LinearExpression
from twodsl.analysis.cpsat.solver_calls import SolverCall, library
from twodsl.analysis.optimise.max_sat import Incumbent, holds
from twodsl.analysis.optimise.soft_groups import SoftGroups
from twodsl.base.errors import OutOfTime
from twodsl.base.progress import Progress
from twodsl.compiler.store.formula import TRUE
from twodsl.engine.literals import BitClause

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpSolverSolutionCallback

# Each of CP-SAT's workers has its own copy of the clauses, so a large problem gets fewer workers.
_CLAUSES_IN_ALL, _FEWEST_WORKERS = 600_000, 3


def search_with_cpsat_clauses(incumbent: Incumbent) -> None:
    """Search until the incumbent is proven or the time runs out, by the rounds of a `Descent`."""
    gate = Gate(library("a proof of the best solution"))
    incumbent.begin("CP-SAT")
    try:
        model = incumbent.deadline.enforce(lambda: _Model(gate, incumbent))
    except OutOfTime:
        return
    while not incumbent.is_over:
        model.run_round()


class _Model:
    """A MaxSAT problem as a CP-SAT model, with a Boolean for each bit in use and each group that may be broken."""

    def __init__(self, gate: Gate, incumbent: Incumbent) -> None:
        self._gate, self._incumbent, problem = gate, incumbent, incumbent.problem
        self._variables: dict[int, int] = {}  # by bit
        self._broken: dict[int, list[BitClause]] = {}  # the clauses of a group, by its variable
        for clause in ((TRUE,), *zip(problem.hard[0::2], problem.hard[1::2]), *problem.long_hard):
            gate.any_of(self._literals(clause))
        groups = SoftGroups.of(problem)
        members = groups.clauses() + [[clause] for clause, _ in problem.long_soft]
        weights = groups.weights + [weight for _, weight in problem.long_soft]
        # A solution costs at least the weights of the conflicts, and what they leave of each group that it breaks.
        left, gap = weights.copy(), incumbent.cost
        for conflict in incumbent.conflicts:
            gap -= conflict.weight
            for group in conflict.groups:
                left[group] -= conflict.weight
        costs = []
        for clauses, weight, spare in zip(members, weights, left):
            if spare <= gap:
                costs.append(LinearExpression.of_literal(self._broken_literal(clauses)) * weight)
                continue
            for clause in clauses:
                gate.any_of(self._literals(clause))
        self._clauses = 1 + len(problem.hard) // 2 + len(problem.long_hard) + sum(map(len, members))
        self._descent = Descent(gate, LinearExpression.total(costs))

    def _literals(self, clause: BitClause) -> list[int]:
        literals = []
        for literal in clause:
            if (variable := self._variables.get(literal >> 1)) is None:
                variable = self._variables[literal >> 1] = self._gate.boolean()
            literals.append(~variable if literal & 1 else variable)
        return literals

    def _broken_literal(self, clauses: list[BitClause]) -> int:
        """Return a literal that is true if a group is broken."""
        literals = self._literals(clauses[0])
        if len(clauses) == len(literals) == 1:
            return ~literals[0]
        broken = self._gate.boolean()
        self._broken[broken] = clauses
        for clause in clauses:
            self._gate.any_of([*self._literals(clause), broken])
        if len(clauses) == len(literals) == 2:  # the converse lets CP-SAT reason about the parity of cycles
            a, b = literals
            self._gate.any_of([a, ~b, ~broken])
            self._gate.any_of([~a, b, ~broken])
        return broken

    def run_round(self) -> None:
        """Minimise one round's objective from the incumbent, passing on each solution and bound as it is found."""
        gate, incumbent, descent = self._gate, self._incumbent, self._descent
        hint = {variable: incumbent.bits[bit] for bit, variable in self._variables.items()}
        for variable, clauses in self._broken.items():
            hint[variable] = int(not all(holds(clause, incumbent.bits) for clause in clauses))
        gate.hint_values(hint)

        def on_solution(found: CpSolverSolutionCallback) -> None:
            self._offer(found)
            if incumbent.is_proven:  # by a bound that CP-SAT may not have reached
                found.stop_search()

        call = SolverCall(Progress(), incumbent.deadline).racing()
        parameters = call.solver.parameters
        parameters.num_workers = min(parameters.num_workers, max(_FEWEST_WORKERS, _CLAUSES_IN_ALL // self._clauses))
        call.solver.best_bound_callback = lambda least: incumbent.prove(descent.bound(math.floor(least)))
        call.search(gate, on_solution)
        if call.interrupted:
            raise KeyboardInterrupt
        if call.is_complete:
            assert call.has_solution, "a solution is known"
            self._offer(call.solver)
            least = gate.value(call.solver, descent.objective)
            incumbent.prove(descent.bound(least))
            if not incumbent.is_proven:
                descent.refine(least, incumbent.cost)

    def _offer(self, found: Found) -> None:
        bits = bytearray(self._incumbent.bits)
        for bit, value in zip(self._variables, self._gate.values(found, self._variables.values())):
            bits[bit] = value
        self._incumbent.offer(bytes(bits))
