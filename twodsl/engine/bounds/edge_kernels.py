# cython: infer_types=True
"""Kernel: the edges of a network, and the least bounds that its slides allow. `bounds_graph` explains the terms.

An edge is known by the position in `clauses` of the node that it leads to.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints, Longs


def weigh(clauses: Ints, thresholds: Longs, spans: Longs, strides: Longs, amounts: Longs) -> None:
    """For each edge, the height that it gives its target: outright, or for a slide above that of its source."""
    for position in range(len(clauses)):
        bit = clauses[position] >> 1
        if thresholds[position | 1] < 0:
            amounts[position] = -1 - thresholds[position - (position & 1)] - spans[clauses[position ^ 1] >> 1]
        elif clauses[position] & 1:
            amounts[position] = spans[bit] - thresholds[position] * strides[bit]
        else:
            amounts[position] = (thresholds[position] + 1) * strides[bit]


def sift_down(triggers: Longs, edges: Ints, start: int, node: int, size: int) -> None:
    trigger = triggers[start + node]
    edge = edges[start + node]
    while 2 * node + 1 < size:
        child = 2 * node + 1
        if child + 1 < size and triggers[start + child + 1] > triggers[start + child]:
            child += 1
        if triggers[start + child] <= trigger:
            break
        triggers[start + node] = triggers[start + child]
        edges[start + node] = edges[start + child]
        node = child
    triggers[start + node] = trigger
    edges[start + node] = edge


def sort_edges(
    thresholds: Longs,
    amounts: Longs,
    spans: Longs,
    strides: Longs,
    offsets: Ints,
    edges: Ints,
    triggers: Longs,
    first_steps: Ints,
) -> None:
    """Put each node's slides first, and then its steps in order of the height that triggers them."""
    for node in range(len(first_steps)):
        start = offsets[node]
        size = offsets[node + 1] - start
        first_steps[node] = start
        is_sorted = True
        for edge in range(start, start + size):
            if thresholds[edges[edge] | 1] < 0:
                triggers[edge] = 0
                first_steps[node] += 1
            else:
                triggers[edge] = spans[node >> 1] + strides[node >> 1] - amounts[edges[edge] ^ 1]
            if edge > start and triggers[edge] < triggers[edge - 1]:
                is_sorted = False
        if is_sorted:
            continue
        for inner in range(size // 2 - 1, -1, -1):
            sift_down(triggers, edges, start, inner, size)
        for last in range(size - 1, 0, -1):
            triggers[start], triggers[start + last] = triggers[start + last], triggers[start]
            edges[start], edges[start + last] = edges[start + last], edges[start]
            sift_down(triggers, edges, start, 0, last)


def raise_all(
    clauses: Ints,
    amounts: Longs,
    spans: Longs,
    offsets: Ints,
    first_steps: Ints,
    edges: Ints,
    ranks: Ints,
    order: Longs,
    heights: Longs,
    parents: Ints,
    depths: Ints,
    later: Ints,
    earlier: Ints,
    queue: Ints,
    is_queued: Bytes,
) -> int:
    """Longest paths along the slides, one component after another. `order` has the nodes with slides, by rank.

    Returns -1, or an edge that goes beyond its target's span or closes a circle that gains height. `parents` gets
    each node's edge plus one. Inside a component this is Bellman and Ford's method with Tarjan's tree: a node that
    is raised loses its descendants, so a circle is seen the first time round. `later` and `earlier` list the tree
    in preorder. The arrays from `heights` on are zeroed, and have a place for each node and one more.
    """
    end = len(ranks)
    start = 0
    while start < len(order):
        rank = ranks[order[start]]
        size = 0
        last = end
        while start + size < len(order) and ranks[order[start + size]] == rank:
            node = order[start + size]
            queue[size] = node
            is_queued[node] = 1
            depths[node] = 1
            later[last] = node
            earlier[node] = last
            last = node
            size += 1
        later[last] = end
        start += size
        head = 0
        waiting = size
        while waiting:
            node = queue[head]
            head = (head + 1) % size
            waiting -= 1
            is_queued[node] = 0
            for edge in range(offsets[node], first_steps[node] if depths[node] else 0):
                position = edges[edge]
                target = clauses[position]
                height = heights[node] + amounts[position]
                if height <= heights[target]:
                    continue
                if height > spans[target >> 1]:
                    return position
                if ranks[target] == rank:
                    if depths[target]:
                        after = later[target]
                        while depths[after] > depths[target]:
                            if after == node:
                                return position
                            depths[after] = 0
                            after = later[after]
                        later[earlier[target]] = after
                        earlier[after] = earlier[target]
                    later[target] = later[node]
                    earlier[later[node]] = target
                    later[node] = target
                    earlier[target] = node
                    depths[target] = depths[node] + 1
                    if not is_queued[target]:
                        is_queued[target] = 1
                        queue[(head + waiting) % size] = target
                        waiting += 1
                heights[target] = height
                parents[target] = position + 1
    return -1
