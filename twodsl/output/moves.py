"""Words a solution that is near an old answer: how far it is from that, and what moved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from twodsl.analysis.others.nearest import Nearest
from twodsl.analysis.others.old_values import OldValue
from twodsl.base.errors import printable
from twodsl.data.wording import spoken
from twodsl.output.answers import Answer

_MOST_MOVES = 20


class NearAnswer(Answer):
    """A solution with its distance from some old values."""

    def __init__(self, answer: Answer, found: Nearest, olds: Sequence[OldValue]) -> None:
        super().__init__(answer.problem, answer.solution, answer.shown, answer.optimum)
        self._found, self.interrupted = found, found.interrupted
        self._moves = [(old, steps) for old in olds if (steps := old.distance(found.solution))]
        self.distance = sum(steps for _, steps in self._moves)

    def body(self, width: int) -> Iterator[str]:
        """Yield what moved, and then the values. Of many moves, only the largest are listed."""
        moves, count = self._moves, len(self._moves)
        if not moves:
            yield "nothing changed\n"
        else:
            doubt = "" if self._found.is_proven else ", not proven least"
            yield f"{count:,} variable{'' if count == 1 else 's'} changed, at a distance of {self.distance:,}{doubt}\n"
        if count > _MOST_MOVES:
            moves = sorted(moves, key=lambda move: -move[1])[:_MOST_MOVES]
        for old, _ in moves:
            domain = old.variable.domain
            new = domain.shown_one(domain.values[domain.position_in(self._found.solution, old.variable.address)])
            yield printable(f"  {old.variable.name}: {spoken(old.stored)} -> {spoken(new)}") + "\n"
        if count > _MOST_MOVES:
            yield f"  … and {count - _MOST_MOVES:,} more, none of which moved further\n"
        yield "\n"
        yield from super().body(width)

    def document(self) -> dict[str, object]:
        doubt = {} if self._found.is_proven else {"nearest": False}
        return {"status": self.status, "distance": self.distance, **doubt} | super().document()
