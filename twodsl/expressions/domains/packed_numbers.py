"""Keeps the values of numeric domains in flat arrays, for the kernels."""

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
from twodsl.data.vectors import SAFE_MAGNITUDE
from twodsl.expressions.domains import number_kernels

_NO_VALUES = (0, 0, 0)  # an empty list; with a step, it would be taken for a range


class PackedNumbers:
    """The values of all domains of a table, by domain number, in the form that `number_kernels` describes.

    A domain's values are made whole by multiplying them by its *scale*: (0.5, 2) is stored as (1, 4), with a scale of
    2. Its *magnitude* bounds how far they then are from zero. Values *fit* if both are below `SAFE_MAGNITUDE`.
    """

    def __init__(self) -> None:
        self.specs, self.pool, self.scales, self.magnitudes = longs(), longs([0]), longs(), longs()
        self._largest = self._largest_scale = 1

    def add_unused(self) -> None:
        """Add an entry for a domain of named values, so that the later domains keep their numbers."""
        self.specs.extend(_NO_VALUES)
        self.scales.append(1)
        self.magnitudes.append(SAFE_MAGNITUDE)

    def add(self, numbers: Sequence[Number]) -> None:
        """Add one domain. If its values do not fit, it gets the magnitude `SAFE_MAGNITUDE`, which says so."""
        scale = 1
        if not isinstance(numbers, range) and Fraction in map(type, numbers):
            scale = lcm(*{number.denominator for number in numbers})
            numbers = [number.numerator * (scale // number.denominator) for number in numbers]
        magnitude = int(max(-numbers[0], numbers[-1], 1))
        if max(magnitude, scale) >= SAFE_MAGNITUDE:
            self.specs.extend(_NO_VALUES)
            magnitude, scale = SAFE_MAGNITUDE, 1
        elif isinstance(numbers, range):
            size = length(numbers)
            self.specs.extend((size, numbers.start, numbers.step if size > 1 else 1))
        else:
            self.specs.extend((len(numbers), len(self.pool), 0))
            self.pool.extend(cast("Sequence[int]", numbers))
        self.scales.append(scale)
        self.magnitudes.append(magnitude)
        if magnitude > self._largest or scale > self._largest_scale:
            self._largest, self._largest_scale = max(self._largest, magnitude), max(self._largest_scale, scale)

    def add_all(self, sizes: Longs, starts: Longs, numbers: Numbers | None) -> None:
        """Add domains that are segments of `numbers` or, if that is None, ranges that step by 1.

        If one is empty this adds nothing, and leaves them all to `add`.
        """
        if vectors.extent(sizes)[0] < 1:
            return
        firsts, lasts = starts, vectors.add(starts, vectors.subtract(sizes, 1))
        if numbers is None:
            scale, step = 1, 1
        else:
            scale, step = numbers.scale, 0
            firsts, lasts = vectors.gather(numbers.data, firsts), vectors.gather(numbers.data, lasts)
            starts = vectors.add(starts, len(self.pool))
            self.pool += numbers.data
        specs = vectors.filled(step, 3 * len(sizes))
        specs[0::3], specs[1::3] = sizes, starts
        self.specs += specs
        self.scales += vectors.filled(scale, len(sizes))
        self._largest_scale = max(self._largest_scale, scale)
        magnitudes = vectors.greatest(vectors.distance(firsts, 0), vectors.distance(lasts, 0))
        self.magnitudes += vectors.greatest(magnitudes, 1)
        self._largest = max(self._largest, vectors.extent(magnitudes)[1])

    def add_again(self, numbers: Longs) -> None:
        """Add domains that have the same values as the domains with these numbers."""
        specs = vectors.zeros(3 * len(numbers))
        for part in range(3):
            specs[part::3] = vectors.gather(self.specs, vectors.add(vectors.multiply(numbers, 3), part))
        self.specs += specs
        self.scales += vectors.gather(self.scales, numbers)
        self.magnitudes += vectors.gather(self.magnitudes, numbers)

    def on_one_scale(self, numbers: Longs) -> tuple[Longs, int, int] | None:
        """Return the factors that put some domains on one scale, that scale, and a bound on their magnitudes there.

        Return None if they would not fit.
        """
        if self._largest_scale == 1 and self._largest < shortcuts().modest_magnitude:
            return vectors.filled(1, len(numbers)), 1, self._largest
        scales = vectors.gather(self.scales, numbers)
        scale = 1 if vectors.extent(scales)[1] == 1 else lcm(*set(scales))
        magnitude = vectors.extent(vectors.gather(self.magnitudes, numbers))[1] * (scale // vectors.extent(scales)[0])
        if max(magnitude, scale) >= SAFE_MAGNITUDE:
            return None
        factors = scales if scale == 1 else vectors.quotient(scale, scales)
        return factors, scale, magnitude

    def read(self, numbers: Longs, positions: Longs) -> Numbers | None:
        """Return the value at each row's position in that row's domain, or None if the values do not fit one scale."""
        if (scaling := self.on_one_scale(numbers)) is None:
            return None
        factors, scale, _ = scaling
        out = vectors.zeros(len(numbers))
        if len(positions) != len(out) or not number_kernels.read_numbers(
            self.specs, self.pool, numbers, positions, out
        ):
            raise IndexError("no such position")
        return Numbers(out if scale == 1 else vectors.multiply(out, factors), scale)
