# cython: infer_types=True
"""Kernel: a k-d tree, which finds the points inside each of many boxes.

`points` has a column of coordinates for each dimension, one after another. `order` is a permutation of the points, in
which each node of the tree owns a stretch. Node 1 is the root, and node k has the children 2k and 2k + 1, which halve
its stretch; a node of at most 8 points is a leaf. `bounds` has each node's lowest and highest coordinate in each
dimension.
"""

from __future__ import annotations

from twodsl.base.buffers import Longs


def select(points: Longs, base: int, order: Longs, start: int, stop: int, middle: int) -> None:
    """Arrange a stretch of `order` so that no point before `middle` is above one from there on.

    This is quickselect, in expected linear time, on the column of `points` that starts at `base`.
    """
    last = stop - 1
    seed = stop
    while start < last:
        seed = (seed * 48271 + 11) % 2147483647
        pivot = points[base + order[start + seed % (last - start + 1)]]
        left = start
        right = last
        while left <= right:
            while points[base + order[left]] < pivot:
                left += 1
            while points[base + order[right]] > pivot:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                left += 1
                right -= 1
        if middle <= right:
            last = right
        elif middle >= left:
            start = left
        else:
            break


def build(points: Longs, keys: int, order: Longs, bounds: Longs, node: int, start: int, stop: int, turn: int) -> None:
    """Build the subtree of a node that owns `order[start:stop]`, by arranging that stretch and filling in `bounds`.

    The first `keys` dimensions are only ever asked for one value, so they are split first. The others are split in
    rotation, and `turn` counts those splits above this node.
    """
    count = len(order)
    dimensions = len(points) // count
    split = -1
    for dimension in range(dimensions):
        lowest = points[dimension * count + order[start]]
        highest = lowest
        for at in range(start, stop):
            lowest = min(lowest, points[dimension * count + order[at]])
            highest = max(highest, points[dimension * count + order[at]])
        bounds[2 * (node * dimensions + dimension)] = lowest
        bounds[2 * (node * dimensions + dimension) + 1] = highest
        if split < 0 and dimension < keys and lowest < highest:
            split = dimension
    if stop - start > 8:
        if split < 0 and dimensions > keys:
            split = keys + turn % (dimensions - keys)
            turn += 1
        middle = (start + stop) // 2
        if split >= 0:
            select(points, split * count, order, start, stop, middle)
        build(points, keys, order, bounds, 2 * node, start, middle, turn)
        build(points, keys, order, bounds, 2 * node + 1, middle, stop, turn)


def search(points: Longs, order: Longs, bounds: Longs, boxes: Longs, stack: Longs, ends: Longs, out: Longs) -> int:
    """List the points in each box until `out` is full, and return how many boxes were done.

    `boxes` has, for each dimension, a column of lowest and one of highest coordinates. `ends` gets the end of each
    box's segment of `out`. `stack` needs 256 entries.
    """
    count = len(order)
    dimensions = len(points) // count
    rows = len(ends)
    found = 0
    for row in range(rows):
        stack[0] = 1
        stack[1] = 0
        stack[2] = count
        top = 3
        while top:
            top -= 3
            node = stack[top]
            start = stack[top + 1]
            stop = stack[top + 2]
            meets = True  # whether the box overlaps the node's bounds
            holds = True  # whether it contains them
            for dimension in range(dimensions):
                low = boxes[2 * dimension * rows + row]
                high = boxes[(2 * dimension + 1) * rows + row]
                lowest = bounds[2 * (node * dimensions + dimension)]
                highest = bounds[2 * (node * dimensions + dimension) + 1]
                meets = meets and low <= highest and lowest <= high
                holds = holds and low <= lowest and highest <= high
            if not meets:
                continue
            if not holds and stop - start > 8:
                for half in range(2):
                    stack[top] = 2 * node + 1 - half
                    stack[top + 1] = start if half else (start + stop) // 2
                    stack[top + 2] = (start + stop) // 2 if half else stop
                    top += 3
                continue
            for at in range(start, stop):
                meets = True
                for dimension in range(0 if holds else dimensions):
                    low = points[dimension * count + order[at]]
                    meets = (
                        meets and boxes[2 * dimension * rows + row] <= low <= boxes[(2 * dimension + 1) * rows + row]
                    )
                if meets:
                    if found == len(out):
                        return row
                    out[found] = order[at]
                    found += 1
        ends[row] = found
    return rows
