"""Nears the best solution by a series of minimum cuts, each of which moves some variables together by one *grain*.

The grain is halved whenever no move helps. That takes a few cuts for each grain where the variables are only kept in
order, as in an isotonic fit, whose long chains a minimum-cost flow is slow to cross. Elsewhere it may take many, and is
then given up. Nothing here need be exact, since a circulation has the last word.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from twodsl.analysis.optimise.flows.circulations import LARGEST_FLOW, Router
from twodsl.analysis.optimise.flows.differences import Differences
from twodsl.analysis.optimise.flows.numbering import Numbering
from twodsl.analysis.optimise.flows.sampling import Curves
from twodsl.base.buffers import Longs, longs
from twodsl.data import vectors
from twodsl.data.vectors import subtract

_MOST_CUTS = 16  # for one grain


def descend(
    numbering: Numbering,
    arcs: Differences,
    weights: list[int],
    scale: int,
    curves: Sequence[Curves],
    levels: Longs,
    grain: int,
    on_move: Callable[[Longs], None],
) -> tuple[Longs, int]:
    """Return better levels, and the grain at which the descent was given up, or 0 if it came to its end.

    The first of the `arcs` are hinges with `weights`, which are over `scale`, and the rest are hard. `on_move` is
    given the levels after each move.
    """
    tails, heads = numbering.ends(arcs.firsts, arcs.seconds)
    for each in curves:
        own_tails, own_heads = numbering.ends(*each.nodes)
        tails, heads = tails + own_tails, heads + own_heads
    if sum(weights) * len(tails) >= LARGEST_FLOW:
        return levels, grain
    router, soft, cuts = Router(tails, heads, numbering.size), longs(weights), 0
    largest = LARGEST_FLOW // (4 * len(tails) ** 2)
    while grain and cuts < _MOST_CUTS:
        slacks = arcs.slacks(levels)
        is_past = vectors.below(slacks, 0)
        is_tight = subtract(vectors.below(slacks, grain), is_past)
        forced = vectors.multiply(soft, is_past[: len(soft)]) + vectors.zeros(len(slacks) - len(soft))
        curved_room = longs()
        for each in curves:
            if (slopes := each.slopes_around(levels, grain, scale, largest)) is None:
                return levels, grain
            forced += slopes[0]
            curved_room += subtract(slopes[1], slopes[0])
        unlimited = vectors.total(vectors.distance(forced, 0)) + 1
        room = vectors.multiply(soft + vectors.filled(unlimited, len(slacks) - len(soft)), is_tight) + curved_room
        if stranded := router.stranded(forced, room):
            moves = vectors.zeros(numbering.size)
            vectors.scatter(-grain, stranded, moves)
            levels, cuts = numbering.moved(levels, moves), cuts + 1
            on_move(levels)
        else:
            grain, cuts = grain // 2, 0
    return levels, grain
