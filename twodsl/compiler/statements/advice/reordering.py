"""Advises on an order of named values in which every line that uses them fits 2-SAT."""

from __future__ import annotations

from collections.abc import Iterator

from twodsl.compiler.lowering.value_orders import Orders, can_be_reordered, compares_by_order, order_for_all
from twodsl.compiler.statements.advice.edits import Edit, members_of, redeclared
from twodsl.compiler.statements.advice.trials import Advice, RefusedModel, Trial, refused_term
from twodsl.data.values import Key
from twodsl.data.wording import written
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.terms import Term, variables_of
from twodsl.syntax import tree


def another_order(model: RefusedModel, refused: Term) -> Advice | None:
    """Return advice to declare values in another order, unless the model compares them by their order."""
    trials: list[Trial] = []

    def misfits(orders: Orders) -> list[Term] | None:
        trials.append(trial := model.tried(_edits(model, orders)))
        terms = [term for term in map(refused_term, trial.errors) if term]
        if len(terms) < len(trial.errors):
            return None
        return [term for term in terms if _sets_of_values(term) & orders.keys()]

    orders = order_for_all(refused, misfits)
    if orders is None or not model.is_improved_by(trials[-1]):
        return None
    if compares_by_order(trials[-1].terms(), frozenset().union(*orders)):
        return None
    return Advice(trials[-1], "declare the values in an order in which every line that uses them fits")


def _sets_of_values(term: Term) -> set[frozenset[Key]]:
    return {frozenset(ref.domain.values) for ref in variables_of(term).values() if can_be_reordered(ref.domain)}


def _new_order(domains: list[Domain], orders: Orders) -> str | None:
    """Return the text of a name's domain in its new order, or None if that does not change."""
    if len(domains) != 1 or not can_be_reordered(domains[0]):
        return None
    order = orders.get(frozenset(domains[0].values))
    if order is None or order == tuple(domains[0].values):
        return None
    return f"{{{', '.join(map(written, order))}}}"


def _edits(model: RefusedModel, orders: Orders) -> Iterator[Edit]:
    for statement in model.statements:
        changes: dict[tree.Declared, str | list[str]] = {}
        for member in members_of(statement):
            if order := _new_order(model.domains_of(member.node.name), orders):
                changes[member.node] = order
        if changes:
            yield redeclared(statement, changes)
