"""Loans that a band multiplies in exactly, by listing the ways in which they can default."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from vasicek_lib._numerics.arrays import FloatArray, IntArray
from vasicek_lib.portfolio._fourier import parts, real_times_complex

# Loans in a group. Each one more doubles the patterns, so only a small group pays.
GROUP = 4
# Loans whose defaults are counted together. The cost of each grows with their number.
_COUNTED = 16


class DefaultPatterns:
    """A group's loan i defaults in the patterns whose number has binary digit i set.

    A pattern's chance depends only on the factor, and its transform only on the frequency. So a
    group's sum is one matrix product, which is quicker than multiplying its loans in one by one.

    Parameters
    ----------
    pd
        Conditional PDs, with a row for each loan and a column for each value of the factor.
    own
        The transform of each loan's loss if it defaults, with a column for each frequency.
    """

    def __init__(self, pd: FloatArray, own: Any) -> None:
        pd, own = _grouped(pd), _grouped(own)
        self._chances = np.empty((len(pd), 2**GROUP, pd.shape[2]))
        self._transforms = np.empty((len(pd), 2**GROUP, own.shape[2]), dtype=complex)
        self._chances[:, 0] = self._transforms[:, 0] = 1
        for i in range(GROUP):
            spared, hit = np.s_[:, : 2**i], np.s_[:, 2**i : 2 ** (i + 1)]
            self._chances[hit] = self._chances[spared] * pd[:, i, None]
            self._chances[spared] *= 1 - pd[:, i, None]
            np.multiply(self._transforms[spared], own[:, i, None], out=self._transforms[hit])

    def transform(self) -> Any:
        """The transform of these loans' loss, with a row for each value of the factor."""
        by_group = self._by_group()
        return by_group[0] if len(by_group) == 1 else by_group.prod(axis=0)  # `prod` would copy.

    def replacing_each(self, whole: Any, weighted: Any) -> FloatArray:
        """For each loan, the sum of `whole` if the loan must default and has another transform.

        `whole` has `transform` as a factor, and `weighted` has a row for each loan, like `own`.
        """
        others = real_times_complex(self._chances, whole / self._by_group())
        rows = _grouped(weighted)
        sums = np.empty(rows.shape[:2])
        for i in range(GROUP):
            by_digit = (len(rows), -1, 2, 2**i, rows.shape[2])
            hit = others.reshape(by_digit)[:, :, 1]
            spared = self._transforms.reshape(by_digit)[:, :, 0]
            sums[:, i] = ((hit * spared).sum(axis=(1, 2)) * rows[:, i]).real.sum(axis=1)
        return sums.ravel()[: len(weighted)]

    def _by_group(self) -> Any:
        """The transform of each group's loss, by group, value of the factor and frequency."""
        result = real_times_complex(self._chances.swapaxes(1, 2), self._transforms)
        # Never exactly zero, as it can be at a PD of one half, so that it can be divided out again.
        result += 1e-30
        return result


def counting_pays(classes: IntArray) -> bool:
    """Whether the average one of these sorted classes would fill more than one group."""
    return len(classes) > GROUP * (1 + int(np.count_nonzero(classes[1:] != classes[:-1])))


def multiply_by_counts(
    result: Any, pd: FloatArray, classes: IntArray, own: Callable[[IntArray], Any]
) -> None:
    """Multiply `result` by what `DefaultPatterns.transform` would give, a class at a time.

    The loss of n loans of one class depends only on how many default, which makes n + 1 patterns.
    `classes` is sorted, and `own` gives the transforms of classes.
    """
    place = (np.arange(len(classes)) - np.searchsorted(classes, classes)) % _COUNTED
    group = np.cumsum(place == 0) - 1
    sizes, leaders = np.bincount(group), classes[place == 0]
    table = np.zeros((sizes.max(), len(sizes), pd.shape[1]))
    table[place, group] = pd
    chances, factor = _chances_of_counts(table), np.empty_like(result)
    for groups in parts(np.arange(len(sizes)), 8 * len(chances) * result.shape[1]):
        one_default = own(leaders[groups])
        powers = np.ones((len(chances), *one_default.shape), dtype=complex)
        for count in range(1, len(chances)):
            np.multiply(powers[count - 1], one_default, out=powers[count])
        for column, each in enumerate(groups):
            counts = slice(sizes[each] + 1)
            # As in `real_times_complex`. Fresh memory for each product would cost as much again.
            in_parts = powers[counts, column].view(float)
            np.matmul(chances[counts, each].T, in_parts, out=factor.view(float))
            result *= factor


def _chances_of_counts(pd: FloatArray) -> FloatArray:
    """The chance of each number of defaults among independent loans, along the first axis."""
    chances, moved = np.zeros((len(pd) + 1, *pd.shape[1:])), np.empty_like(pd)
    chances[0] = 1
    for added, next_pd in enumerate(pd, 1):  # A loan moves some of each count's chance to the next.
        np.multiply(chances[:added], next_pd, out=moved[:added])
        chances[:added] -= moved[:added]
        chances[1 : added + 1] += moved[:added]
    return chances


class NestedDefaults:
    """Borrowers whose loans default in order of conditional PD: none, the first, the first two, …

    Parameters
    ----------
    pd
        Conditional PDs, by borrower, loan and value of the factor.
    own
        The transform of each loan's loss if it defaults, by borrower, loan and frequency.
    """

    def __init__(self, pd: FloatArray, own: Any) -> None:
        self._own, self._order = own, np.argsort(-pd, axis=1, kind="stable")
        ranked = np.take_along_axis(pd, self._order, axis=1)
        self._chances = -np.diff(ranked, axis=1, prepend=1, append=0)

    def transform(self) -> Any:
        """The transform of these borrowers' loss, with a row for each value of the factor."""
        return np.concatenate([by_borrower.prod(axis=0) for *_, by_borrower in self._runs()])

    def replacing_each(self, whole: Any, weighted: Any) -> FloatArray:
        """As in `DefaultPatterns`, by borrower and loan."""
        result, rows = np.zeros(self._own.shape[:2]), np.arange(len(self._own))
        for nodes, order, first, by_borrower in self._runs():
            others = real_times_complex(self._chances[:, :, nodes], whole[nodes] / by_borrower)
            # From the safest loan back, sum over the outcomes in which this one has defaulted.
            later = others[:, -1]
            for rank in reversed(range(order.shape[1])):
                loans = rows, order[:, rank]
                result[loans] += (first[:, rank] * weighted[loans] * later).real.sum(axis=1)
                later = others[:, rank] + self._own[loans] * later
        return result

    def _runs(self) -> Iterator[tuple[slice, IntArray, Any, Any]]:
        """Runs of the factor's values that rank the loans alike. Unequal rhos can end a run.

        Each comes with its ranking, the transforms of the first k loans, and the whole transforms.
        """
        borrowers, loans, nodes = self._order.shape
        changes = np.flatnonzero(np.diff(self._order).any(axis=(0, 1))) + 1
        for start, stop in pairwise([0, *changes, nodes]):
            order = self._order[:, :, start]
            first = np.ones((borrowers, loans + 1, self._own.shape[2]), dtype=complex)
            for rank in range(loans):
                own = self._own[np.arange(borrowers), order[:, rank]]
                np.multiply(first[:, rank], own, out=first[:, rank + 1])
            by_borrower = real_times_complex(self._chances[:, :, start:stop].swapaxes(1, 2), first)
            by_borrower += 1e-30  # As in `DefaultPatterns`, so that it can be divided out again.
            yield slice(start, stop), order, first, by_borrower


def _grouped(rows: Any) -> Any:
    """The rows in groups. Zeros fill the last one: loans that never default."""
    if spare := -len(rows) % GROUP:
        rows = np.concatenate([rows, np.zeros_like(rows, shape=(spare, rows.shape[1]))])
    return rows.reshape(-1, GROUP, rows.shape[1])
