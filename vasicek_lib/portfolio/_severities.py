"""What a loan loses on the lattice if it defaults. A *class* shares a size and an LGD's law."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from vasicek_lib._numerics.arrays import FloatArray, IntArray
from vasicek_lib.portfolio._fourier import fft_for, parts, real_times_complex, roots_at

# 400 MB of probabilities for the random LGDs.
_MAX_ENTRIES = 5 * 10**7
# 32 MB for a table of the transforms of every number of units.
_MOST_ROOTS = 2**21


@dataclass(frozen=True, eq=False)
class Severities:
    """A row of `pmf` for each class, with a column for each number of units up to its `size`."""

    size: IntArray
    pmf: Any

    @cached_property
    def fixed(self) -> bool:
        """Whether each class loses exactly its size."""
        return bool(self.pmf.nnz == len(self.size) and np.array_equal(self.pmf.indices, self.size))

    @cached_property
    def mean(self) -> FloatArray:
        """Each class's mean loss."""
        return self.pmf @ np.arange(self.pmf.shape[1])

    def mixed(self, weights: FloatArray) -> tuple[IntArray, FloatArray]:
        """Numbers of units and their masses, when each class has this weight."""
        if self.fixed:
            return self.size, weights
        return np.arange(self.pmf.shape[1]), weights @ self.pmf

    def transform(self, classes: IntArray, period: int, harmonics: IntArray, power: int = 0) -> Any:
        """``E[X**power · exp(−2πi · harmonic · X / period)]``, with a row for each of `classes`."""
        if self.fixed:
            size = self.size[classes]
            roots = roots_at(size, period, harmonics)
            return roots * size[:, None] ** power if power else roots
        pmf = self.pmf[classes]
        masses, width = pmf.data * pmf.indices.astype(float) ** power, self.size[classes].max() + 1
        # Rough costs: of a sum over each class's units for each frequency, and of the FFTs.
        by_sums, by_ffts = (len(masses) + 8 * width) * len(harmonics), 3 * len(classes) * period
        if by_sums < by_ffts and width * len(harmonics) <= _MOST_ROOTS:
            table = sparse.csr_array((masses, pmf.indices, pmf.indptr), (len(classes), width))
            return real_times_complex(table, roots_at(np.arange(width), period, harmonics))
        rows = np.empty((len(classes), len(harmonics)), dtype=complex)
        for part in parts(np.arange(len(classes)), period):
            ends = pmf.indptr[part[0] : part[-1] + 2]
            entries, row = slice(ends[0], ends[-1]), np.repeat(part - part[0], np.diff(ends))
            places = row * period + pmf.indices[entries] % period
            wrapped = np.bincount(places, masses[entries], len(part) * period)
            rows[part] = fft_for(period).rfft(wrapped.reshape(-1, period))[:, harmonics]
        return rows


def classify(
    units: IntArray,
    span: FloatArray,
    law: IntArray,
    excess: Sequence[Callable[[FloatArray], FloatArray]],
) -> tuple[IntArray, IntArray, Severities]:
    """The positions of the loans at risk, in order of class; each one's class; and the classes.

    `excess` is `Loans.mean_excesses`.
    """
    at_risk, width = np.flatnonzero(units), int(units.max()) + 1
    keys = ((law + 1) * width + units)[at_risk]
    if excess:
        keys = keys * len(keys) + np.unique(span[at_risk], return_inverse=True)[1]
    _, first, classes = np.unique(keys, return_index=True, return_inverse=True)
    class_law, size, class_span = law[at_risk[first]], units[at_risk[first]], span[at_risk[first]]
    lengths = np.where(class_law < 0, 1, size + 1)
    if lengths.sum() > _MAX_ENTRIES:
        raise ValueError(
            f"The random LGDs need {lengths.sum():,} lattice points in all, and the limit is "
            f"{_MAX_ENTRIES:,}. Raise loss_unit."
        )
    ends = np.cumsum(lengths)
    columns = np.arange(ends[-1]) - np.repeat(ends - 1 - size, lengths)
    data = np.ones(ends[-1])
    for each in np.flatnonzero(class_law >= 0):
        # Each value is shared between the two lattice points around it, which keeps its mean.
        lgds = np.minimum(np.arange(lengths[each]) / class_span[each], 1)
        slopes = class_span[each] * np.diff(excess[class_law[each]](lgds))
        data[ends[each] - lengths[each] : ends[each]] = np.diff(slopes, prepend=-1, append=0)
    pmf = sparse.csr_array((data, columns, np.append(0, ends)))
    order = np.argsort(classes, kind="stable")
    return at_risk[order], classes[order], Severities(size, pmf)
