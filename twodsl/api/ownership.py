"""Which model an expression's variables belong to. A copy of a model has the variables that the model had then."""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.api.variable_ids import address_of, addresses_of, id_of, ids_of
from twodsl.base.buffers import longs
from twodsl.base.errors import TwodslError, fail
from twodsl.compiler.program.program import Program, Scope
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.expressions.domains.table import Domain, DomainTable
from twodsl.expressions.terms import Domains, Leaf, Ref, Refs, all_refs, with_refs


def live(scope: Scope) -> Scope:
    scope = scope.current()
    if scope.is_withdrawn:
        message = "this uses a variable that was declared inside a call that failed, and was taken back with it"
        raise fail("unknown-name", message, help="declare it again")
    return scope


def _of_another_model() -> TwodslError:
    return fail("other-model", "this uses a variable of another model", help="declare it in this one")


def _is_shared(term: Operand, owner: Program, other: Program) -> bool:
    shared = other.shared_allocations(owner)
    stop = owner.variables.allocations[shared - 1].stop if shared else 0
    highest = (vectors.extent(ref.addresses)[1] if isinstance(ref, Refs) else ref.address for ref in all_refs(term))
    return shared is not None and all(address < stop for address in highest)


def common_scope(terms: Sequence[tuple[Operand, Scope | None]]) -> Scope | None:
    """The innermost scope, of a model that has the variables of them all."""
    scopes = [live(scope) for scope in dict.fromkeys([scope for _, scope in terms]) if scope]
    for scope in sorted(scopes, key=lambda scope: (-len(scope.program.ancestors), -scope.start)) if scopes[1:] else ():
        others = ((term, own.program) for term, own in terms if own and own.program is not scope.program)
        if all(_is_shared(term, owner, scope.program) for term, owner in others):
            return scope
    if scopes[1:]:
        raise _of_another_model()
    return scopes[0] if scopes else None


def adopted(term: Operand, scope: Scope | None, program: Program) -> Operand:
    """The term over the variables of `program`."""
    if scope is None or live(scope).program is program:
        return term
    if not _is_shared(term, scope.program, program):
        raise _of_another_model()
    theirs, mine, table = scope.program.variables, program.variables, program.variables.domains

    def replace(ref: Leaf) -> Leaf:
        if isinstance(ref, Ref):
            address = address_of(mine, id_of(theirs, ref.address))
            return Ref(address, _own(ref.domain, table), None, ref.span, ref.order and _own(ref.order, table))
        addresses = addresses_of(mine, ids_of(theirs, ref.addresses))
        return Refs(addresses, _own_each(ref.domain, table), None, ref.span, ref.order and _own_each(ref.order, table))

    return with_refs(term, replace)


def _own(domain: Domain, table: DomainTable) -> Domain:
    return table.timed(
        table.interned(domain.kind, domain.values, as_bits=not domain.is_lazy), domain.unit, domain.ticks
    )


def _own_each(domains: Domain | Domains, table: DomainTable) -> Domain | Domains:
    if isinstance(domains, Domain):
        return _own(domains, table)
    return Domains(longs([_own(domains.table.all[number], table).number for number in domains.numbers]), table)
