"""Decides which model an expression's variables belong to.

Each expression carries a `Scope`: its model, and the change during which its variables were declared. If that change
fails, the scope is withdrawn and the expression is refused. A copy of a model has the variables that the model had
then, so an expression over those serves in both, although their addresses may differ.
"""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.api.variable_ids import address_of, addresses_by_id, id_of, ids_of
from twodsl.base.buffers import longs
from twodsl.base.errors import TwodslError, fail
from twodsl.compiler.program.program import Program, Scope
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.expressions.domains.table import Domain, DomainTable
from twodsl.expressions.terms import AnyRef, Domains, Ref, Refs, all_refs, with_refs


def live(scope: Scope) -> Scope:
    """Return the scope that a scope's variables are now in, and refuse one that has been withdrawn."""
    scope = scope.current()
    if scope.is_withdrawn:
        message = "this uses a variable that was declared inside a call that failed, and was taken back with it"
        raise fail("unknown-name", message, help="declare it again")
    return scope


def _of_another_model() -> TwodslError:
    return fail("other-model", "this uses a variable of another model", help="declare it in this one")


def _is_shared(term: Operand, owner: Program, other: Program) -> bool:
    """Say whether `other` has all the variables in a term of `owner`, through the two being copies of one model."""
    shared = other.shared_allocations(owner)
    stop = owner.variables.allocations[shared - 1].stop if shared else 0
    highest = (vectors.extent(ref.addresses)[1] if isinstance(ref, Refs) else ref.address for ref in all_refs(term))
    return shared is not None and all(address < stop for address in highest)


def common_scope(terms: Sequence[tuple[Operand, Scope | None]]) -> Scope | None:
    """Return the innermost scope of a model that has the variables of all the terms, or None if they have none."""
    scopes = [live(scope) for scope in dict.fromkeys([scope for _, scope in terms]) if scope]
    if len(scopes) <= 1:
        return scopes[0] if scopes else None
    # Copies are tried before their originals, and inner scopes before outer ones.
    for scope in sorted(scopes, key=lambda scope: (-len(scope.program.ancestors), -scope.start)):
        others = ((term, own.program) for term, own in terms if own and own.program is not scope.program)
        if all(_is_shared(term, owner, scope.program) for term, owner in others):
            return scope
    raise _of_another_model()


def adopted(term: Operand, scope: Scope | None, program: Program) -> Operand:
    """Return a term of `scope` rewritten over the variables of `program`, or refuse it if that lacks them."""
    if scope is None or live(scope).program is program:
        return term
    if not _is_shared(term, scope.program, program):
        raise _of_another_model()
    theirs, mine, table = scope.program.variables, program.variables, program.variables.domains

    def replace(ref: AnyRef) -> AnyRef:
        if isinstance(ref, Ref):
            address = address_of(mine, id_of(theirs, ref.address))
            return Ref(
                address, _domain_in(ref.domain, table), None, ref.span, ref.order and _domain_in(ref.order, table)
            )
        addresses = addresses_by_id(mine, ids_of(theirs, ref.addresses))
        return Refs(
            addresses, _domains_in(ref.domain, table), None, ref.span, ref.order and _domains_in(ref.order, table)
        )

    return with_refs(term, replace)


def _domain_in(domain: Domain, table: DomainTable) -> Domain:
    """Return the equal of another model's domain in this table."""
    return table.timed(
        table.interned(domain.kind, domain.values, encodes_eagerly=not domain.is_lazy), domain.unit, domain.ticks
    )


def _domains_in(domains: Domain | Domains, table: DomainTable) -> Domain | Domains:
    if isinstance(domains, Domain):
        return _domain_in(domains, table)
    return Domains(longs([_domain_in(domains.table.all[number], table).number for number in domains.numbers]), table)
