"""The values of numeric domains, in flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import lcm
from typing import cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Numbers
from twodsl.data.values import Number, length
from twodsl.data.vectors import SAFE
from twodsl.expressions.domains import number_kernels


class PackedNumbers:
    """The numbers of domains as the `levels` kernel takes them: whole, after multiplying by each domain's scale."""

    def __init__(self) -> None:
        self.specs, self.pool, self.scales, self.magnitudes = longs(), longs([0]), longs(), longs()
        self._largest = self._largest_scale = 1

    def add_unused(self) -> None:
        self.specs.extend((0, 0, 1))
        self.scales.append(1)
        self.magnitudes.append(SAFE)

    def add(self, numbers: Sequence[Number]) -> None:
        """Those that do not fit get a magnitude that tells so."""
        scale = 1
        if not isinstance(numbers, range) and Fraction in map(type, numbers):
            scale = lcm(*{number.denominator for number in numbers})
            numbers = [number.numerator * (scale // number.denominator) for number in numbers]
        magnitude = int(max(-numbers[0], numbers[-1], 1))
        if max(magnitude, scale) >= SAFE:
            self.specs.extend((0, 0, 1))
            magnitude, scale = SAFE, 1
        elif isinstance(numbers, range):
            self.specs.extend((length(numbers), numbers.start, numbers.step if numbers[1:] else 1))
        else:
            self.specs.extend((len(numbers), len(self.pool), 0))
            self.pool.extend(cast("Sequence[int]", numbers))
        self.scales.append(scale)
        self.magnitudes.append(magnitude)
        if magnitude > self._largest or scale > self._largest_scale:
            self._largest, self._largest_scale = max(self._largest, magnitude), max(self._largest_scale, scale)

    def add_all(self, sizes: Longs, starts: Longs, numbers: Numbers | None) -> None:
        """Stretches of a pool, or else ranges. It adds nothing, and leaves them to `add`, if one is empty."""
        if vectors.extent(sizes)[0] < 1:
            return
        pool, scale = (numbers.data, numbers.scale) if numbers else (None, 1)
        ends = [starts, vectors.add(starts, vectors.subtract(sizes, 1))]
        magnitudes = vectors.greatest(*(vectors.distance(vectors.gather(pool, at) if pool else at, 0) for at in ends))
        specs = vectors.filled(pool is None, 3 * len(sizes))
        specs[0::3], specs[1::3] = sizes, vectors.add(starts, len(self.pool)) if pool else starts
        self.specs += specs
        self.pool += pool or longs()
        self.scales += vectors.filled(scale, len(sizes))
        self._largest_scale = max(self._largest_scale, scale)
        self.magnitudes += vectors.greatest(magnitudes, 1)
        self._largest = max(self._largest, vectors.extent(magnitudes)[1])

    def add_again(self, numbers: Longs) -> None:
        """For domains that have the same numbers as these."""
        specs = vectors.zeros(3 * len(numbers))
        for part in range(3):
            specs[part::3] = vectors.gather(self.specs, vectors.add(vectors.multiply(numbers, 3), part))
        self.specs += specs
        self.scales += vectors.gather(self.scales, numbers)
        self.magnitudes += vectors.gather(self.magnitudes, numbers)

    def on_one_scale(self, numbers: Longs) -> tuple[Longs, int, int] | None:
        """What to multiply each domain's levels by, the scale that they are then on, and their greatest magnitude."""
        if self._largest_scale == 1 and self._largest < shortcuts().modest_magnitude:
            return vectors.filled(1, len(numbers)), 1, self._largest
        scales = vectors.gather(self.scales, numbers)
        scale = 1 if vectors.extent(scales)[1] == 1 else lcm(*set(scales))
        magnitude = vectors.extent(vectors.gather(self.magnitudes, numbers))[1] * (scale // vectors.extent(scales)[0])
        if max(magnitude, scale) >= SAFE:
            return None
        return scales if scale == 1 else vectors.quotient(scale, scales), scale, magnitude

    def read(self, numbers: Longs, positions: Longs) -> Numbers | None:
        if (scaling := self.on_one_scale(numbers)) is None:
            return None
        out = vectors.zeros(len(numbers))
        if len(positions) != len(out) or not number_kernels.read_numbers(
            self.specs, self.pool, numbers, positions, out
        ):
            raise IndexError("no such position")
        return Numbers(out if scaling[1] == 1 else vectors.multiply(out, scaling[0]), scaling[1])
