"""A range of steps of aligned series, and a checksum that tells when it has changed."""

from dataclasses import dataclass

import numpy as np

from tsplatform.core.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Block:
    series: IntArray
    """The number of each row's series, ascending."""
    first: int
    values: FloatArray
    """(series, steps), NaN in the gaps."""

    @property
    def stop(self) -> int:
        return self.first + self.values.shape[1]

    def between(self, first: int, stop: int) -> "Block":
        return Block(self.series, first, self.values[:, first - self.first : stop - self.first])

    def without_empty_series(self) -> "Block":
        used = ~np.isnan(self.values).all(axis=1)
        return self if used.all() else Block(self.series[used], self.first, self.values[used])

    def of_series(self, series: IntArray) -> "Block":
        """With a row for each of `series`, and for no other."""
        if np.array_equal(series, self.series):
            return self
        _, here, there = np.intersect1d(self.series, series, return_indices=True)
        values = np.full((len(series), self.values.shape[1]), np.nan)
        values[there] = self.values[here]
        return Block(series, self.first, values)

    def checksum(self) -> int:
        """A sum over the cells that have a value, so the checksums of parts add up to the whole."""
        bits = self.values.view(np.uint64)
        cells = bits >> np.uint64(29)
        cells ^= bits
        cells += np.uint64(1)
        cells[np.isnan(self.values)] = 0
        by_series = cells @ _scramble(np.arange(self.first, self.stop))
        return int(by_series @ _scramble(self.series + 2**40)) % CHECKSUM_MODULUS


CHECKSUM_MODULUS = 2**63


def _scramble(numbers: IntArray) -> IntArray:
    """An odd, random-looking multiplier for each number."""
    mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(31)
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    return (mixed ^ (mixed >> np.uint64(29))) | np.uint64(1)
