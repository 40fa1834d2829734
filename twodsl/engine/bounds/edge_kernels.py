# cython: infer_types=True
"""Kernel: prepares the edges of a bounds graph, and finds the least heights that its difference constraints allow.

`graph` defines the terms and the arrays. An edge is known by the place in `clauses` of the node that it leads to, so
`edge ^ 1` is the other edge of its clause, and `edge >> 1` is the clause.

Difference constraints alone are a longest-path problem. For example, `x + 3 <= y` and `y + 2 <= z` give edges of
weights 3 and 2, which raise y to 3 and z to 5. Adding `z <= x + 4` closes a cycle of weight 1, which gains height every
time round, so there is no solution.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints, Longs


def weigh_edges(clauses: Ints, thresholds: Longs, spans: Longs, strides: Longs, weights: Longs) -> None:
    """Write the weight of each edge to `weights`, which must be as long as `clauses`. Takes linear time.

    `literals` describes how `thresholds` marks the kinds of clause.
    """
    for position in range(len(clauses)):
        address = clauses[position] >> 1
        if thresholds[position | 1] < -1:  # a monotone inequality
            weights[position] = -2 - thresholds[position]
        elif thresholds[position | 1] < 0:  # a difference constraint
            weights[position] = -1 - thresholds[position - (position & 1)] - spans[clauses[position ^ 1] >> 1]
        elif clauses[position] & 1:
            weights[position] = spans[address] - thresholds[position] * strides[address]
        else:
            weights[position] = (thresholds[position] + 1) * strides[address]


def sift_down(triggers: Longs, edges: Ints, start: int, node: int, size: int) -> None:
    """Move an item down to its place in the max-heap `triggers[start:start + size]`, in logarithmic time.

    `node` is the item's place in the heap, and the subtrees below it must be heaps. `edges` is kept in the same order.
    """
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
    clauses: Ints,
    thresholds: Longs,
    weights: Longs,
    spans: Longs,
    strides: Longs,
    offsets: Ints,
    edges: Ints,
    triggers: Longs,
    monotone_starts: Ints,
    threshold_starts: Ints,
) -> None:
    """Sort each node's edges by rising trigger, and write where its monotone edges and its threshold edges begin.

    `weights` must come from `weigh_edges`. `triggers` gets the trigger of each item of `edges`. That is -2 for a
    difference edge, -1 for a monotone edge that leads back to its source, and 0 for any other monotone edge. This is a
    heapsort, in time O(d log d) for a node with d edges, or O(d) if they are in order already.
    """
    for node in range(len(threshold_starts)):
        start = offsets[node]
        size = offsets[node + 1] - start
        monotone_starts[node] = threshold_starts[node] = start
        is_sorted = True
        for edge in range(start, start + size):
            if thresholds[edges[edge] | 1] == -1:
                triggers[edge] = -2
                monotone_starts[node] += 1
                threshold_starts[node] += 1
            elif thresholds[edges[edge] | 1] < 0:
                triggers[edge] = -1 if clauses[edges[edge]] == node else 0
                threshold_starts[node] += 1
            else:
                triggers[edge] = spans[node >> 1] + strides[node >> 1] - weights[edges[edge] ^ 1]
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


def find_longest_paths(
    clauses: Ints,
    weights: Longs,
    spans: Longs,
    offsets: Ints,
    monotone_starts: Ints,
    edges: Ints,
    ranks: Ints,
    order: Longs,
    heights: Longs,
    parents: Ints,
    depths: Ints,
    tree_next: Ints,
    tree_previous: Ints,
    queue: Ints,
    is_queued: Bytes,
) -> int:
    """Raise `heights` to the least that satisfy all difference edges, one strongly connected component at a time.

    Return -1 on success, or else an edge that takes its target beyond its span or closes a cycle that gains height.
    `parents` gets the edge that gave each node its height, plus one.

    Within a component this is Bellman-Ford with Tarjan's subtree disassembly. A node that is raised loses its
    descendants in the tree of longest paths, since their heights are out of date. If the node that raised it is among
    them, there is a cycle, which is thus seen the first time round. `tree_next` and `tree_previous` link the tree in
    preorder, and `depths` is 0 for a node that is not in it. The time is O(nodes * edges) for a component at worst, and
    linear for a graph without cycles.

    `ranks` has the components of the difference edges, and `order` the nodes that such edges leave, by rising rank. The
    arrays from `heights` on must be zeroed, with a place for each node, and those of the tree need one more.
    """
    sentinel = len(ranks)
    start = 0
    while start < len(order):
        rank = ranks[order[start]]
        size = 0
        last = sentinel
        # Each node of the component starts in the queue, as a root of the tree.
        while start + size < len(order) and ranks[order[start + size]] == rank:
            node = order[start + size]
            queue[size] = node
            is_queued[node] = 1
            depths[node] = 1
            tree_next[last] = node
            tree_previous[node] = last
            last = node
            size += 1
        tree_next[last] = sentinel
        start += size
        head = 0
        queue_size = size
        while queue_size:
            node = queue[head]
            head = (head + 1) % size
            queue_size -= 1
            is_queued[node] = 0
            # A node that is out of the tree will be raised again, so its edges can wait.
            for edge in range(offsets[node], monotone_starts[node] if depths[node] else 0):
                position = edges[edge]
                target = clauses[position]
                height = heights[node] + weights[position]
                if height <= heights[target]:
                    continue
                if height > spans[target >> 1]:
                    return position
                if ranks[target] == rank:
                    if depths[target]:  # cut the target's subtree out
                        after = tree_next[target]
                        while depths[after] > depths[target]:
                            if after == node:
                                return position
                            depths[after] = 0
                            after = tree_next[after]
                        tree_next[tree_previous[target]] = after
                        tree_previous[after] = tree_previous[target]
                    # The target becomes the node's first child.
                    tree_next[target] = tree_next[node]
                    tree_previous[tree_next[node]] = target
                    tree_next[node] = target
                    tree_previous[target] = node
                    depths[target] = depths[node] + 1
                    if not is_queued[target]:
                        is_queued[target] = 1
                        queue[(head + queue_size) % size] = target
                        queue_size += 1
                heights[target] = height
                parents[target] = position + 1
    return -1
