"""The loss of several sectors that are independent in each scenario.

A sector's loss depends on its own factor alone, so it is tabulated once, on a grid of that factor.
In a scenario the factor is normal around its shared part, and one matrix product averages the table
over it. The sectors' transforms then multiply. Scenarios with similar losses go in one *block*,
whose transforms span only the losses that they can reach.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import logsumexp

from vasicek_lib._numerics.arrays import FloatArray, IntArray
from vasicek_lib._numerics.special import normal_pdf
from vasicek_lib.portfolio._bands import Book, chernoff_slopes
from vasicek_lib.portfolio._fourier import real_times_complex
from vasicek_lib.portfolio._states import POINTS_AT_ONCE, States, trapezoid_step
from vasicek_lib.portfolio.sectors import Scenarios

# A factor passes this with a probability of 1e-15.
_REACH = 8
# Each approximation may misplace about this much probability.
_ERROR = 1e-15
# Beside the error of drawing, a block may misplace this share of its own probability.
_ERROR_OF_DRAWN = 1e-7
# Beside that error, too, a grid can be as coarse as for a case with this chance.
_AS_IF_CHANCE = 1e-7
# Nodes that interpolate a table at a factor with no own part. They keep its first five moments.
_STENCIL = 6
# Rows of a table that share a window.
_ROWS_AT_ONCE = 16
# Chernoff's bound is tried on a table gathered into so many bins.
_BINS = 64
# Blocks to begin with. More would have tighter windows, but each transforms the tables again.
_BLOCKS = 12
# One gigabyte of tables.
_MAX_ENTRIES = 2**27


class SectorSum:
    """The total loss of `books`, one for each column of the scenarios, at one copula scale."""

    def __init__(self, books: Sequence[Book], revealed: FloatArray, scale: float, at: Scenarios):
        self._at, self._tables, room = at, [], _MAX_ENTRIES
        total = sum(book.total for book in books)
        rising = chernoff_slopes(total)
        self._slopes = np.append(-rising, rising)
        for sector, book in enumerate(books):
            grid = _Grid(at, sector, revealed[sector])
            self._tables.append(_Table(book, scale, grid, self._slopes, room))
            room -= sum(pmf.size for *_, pmf in self._tables[-1].parts)

    def add_probabilities(self, result: FloatArray) -> None:
        """Add the chance of each loss to `result`, which has a row for each set of draws."""
        for block in self._blocks(POINTS_AT_ONCE):
            by_set = self._at.replicate[block.scenarios] == np.arange(len(result))[:, None]
            window = result[:, block.start : block.start + block.period]
            window += len(result) * block.probabilities(by_set)[:, : window.shape[1]]

    def tail_losses(self, var: int, at_var: float) -> list[FloatArray]:
        """For each sector's loans, `RoundedBook.tail_losses`."""
        # For each node and loss of a sector, the mean weight that the other sectors lead to.
        weights = [[np.zeros(pmf.shape) for *_, pmf in table.parts] for table in self._tables]
        for block in self._blocks(2 * POINTS_AT_ONCE // len(self._tables)):
            losses = block.start + np.arange(block.period)
            if losses[-1] >= var:
                block.spread((losses > var) + at_var * (losses == var), weights)
        return [table.weighted_losses(w) for table, w in zip(self._tables, weights, strict=True)]

    def _blocks(self, most_points: int) -> Iterator["_Block"]:
        """The scenarios in order of their mean loss, in blocks that are halved until they fit."""
        means = [np.interp(t.grid.shared, t.grid.nodes, t.means) for t in self._tables]
        order = np.argsort(np.sum(means, axis=0), kind="stable")
        waiting = np.array_split(order, min(_BLOCKS, -(-len(order) // 8)))
        while waiting:
            scenarios = waiting.pop()
            block = _Block(self._tables, self._at, scenarios, self._slopes)
            if len(scenarios) > 1 and len(scenarios) * block.period > most_points:
                waiting += np.array_split(scenarios, 2)
            else:
                yield block


class _Grid:
    """The values of one sector's factor at which its loss is tabulated."""

    def __init__(self, at: Scenarios, sector: int, revealed: float) -> None:
        self.shared, self._own = np.clip(at.shared[:, sector], -_REACH, _REACH), at.own[sector]
        self.chance, self.drawn = at.chances.sum(), at.replicate.any()
        curvature = revealed + 1 / (self._own or 1)
        step = trapezoid_step(curvature, _AS_IF_CHANCE if self.drawn else self.chance)
        if self._own:
            self.nodes = self._within(_REACH * np.sqrt(self._own), step)
        elif self.drawn:  # To interpolate takes more nodes than to integrate.
            self.nodes = self._within(_STENCIL * step / 6, step / 3)
        else:
            self.nodes = np.unique(self.shared)

    def _within(self, distance: float, step: float) -> FloatArray:
        """The multiples of `step` that are within this distance of some scenario's shared part."""
        near, last = int(distance / step) + 1, int(_REACH / step) + 1
        if len(self.shared) * near > last:
            return step * np.arange(-last, last + 1.0)
        places = np.rint(self.shared / step)[:, None] + np.arange(-near, near + 1)
        return (step * np.unique(places)).astype(float)

    def weights(self, scenarios: IntArray) -> FloatArray:
        """For each scenario, the weights of the nodes in a mean over the factor's own part."""
        shared = self.shared[scenarios, None]
        if self._own:
            # The floor keeps out numbers so small that arithmetic on them is slow.
            density = np.exp(np.maximum((self.nodes - shared) ** 2 / (-2 * self._own), -100))
            return density / density.sum(axis=1, keepdims=True)
        # Lagrange's weights, which pick out one node if the factor is on it.
        size = min(_STENCIL, len(self.nodes))
        first = np.clip(np.searchsorted(self.nodes, shared) - size // 2, 0, len(self.nodes) - size)
        stencil, result = first + np.arange(size), np.zeros((len(shared), len(self.nodes)))
        for i in range(size):
            node, others = self.nodes[first + i], self.nodes[np.delete(stencil, i, axis=1)]
            weight = ((shared - others) / (node - others)).prod(axis=1, keepdims=True)
            np.put_along_axis(result, first + i, weight, axis=1)
        return result


class _Table:
    """One sector's loss at each node of its grid.

    Attributes
    ----------
    parts
        For each run of nodes: its first node, its window's start, and a row of chances for each.
    means, cumulants
        At each node, about the mean loss, and bounds on log E exp(slope · loss).
    """

    def __init__(self, book: Book, scale: float, grid: _Grid, slopes: FloatArray, room: int):
        self._book, self._scale, self.grid = book, scale, grid
        self._chances = grid.chance * normal_pdf(grid.nodes)  # No node stands for more.
        self.parts: list[tuple[int, int, FloatArray]] = []
        for first in range(0, len(grid.nodes), _ROWS_AT_ONCE):
            states = self._states(first)
            room -= _ROWS_AT_ONCE * states.period
            if room < 0:
                raise ValueError(
                    f"The sectors' losses need over {_MAX_ENTRIES:,} lattice points in all. Give a "
                    "larger loss_unit."
                )
            self.parts.append((first, states.start, states.conditional()))
        summaries = [_summary(start, pmf, slopes) for _, start, pmf in self.parts]
        self.means, self.cumulants = map(np.concatenate, zip(*summaries, strict=True))

    def weighted_losses(self, weights: Sequence[FloatArray]) -> FloatArray:
        """Each loan's mean loss times a weight, which is laid out as `parts` and holds chances."""
        result = np.zeros(len(self._book.slope))
        for (first, _, _), weight in zip(self.parts, weights, strict=True):
            if weight.any():
                chances = self._chances[first : first + _ROWS_AT_ONCE, None]
                result += self._states(first).weighted_losses(weight / chances)
        return result

    def _states(self, first: int) -> States:
        """The run of nodes that starts at this one."""
        rows = slice(first, first + _ROWS_AT_ONCE)
        return States(self._book, self._scale, self.grid.nodes[rows], self._chances[rows])


def _summary(start: int, pmf: FloatArray, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each row's rough mean, and its cumulants if each bin's chance were at its further edge."""
    width = -(-pmf.shape[1] // _BINS)
    lows = np.arange(0, pmf.shape[1], width)
    masses = np.abs(np.add.reduceat(pmf, lows, axis=1))
    exponents = (start + lows[:, None] + (width - 1) * (slopes > 0)) * slopes
    return masses @ (start + lows + width / 2), _log_mean_exp(masses, exponents)


def _log_mean_exp(weights: FloatArray, exponents: FloatArray) -> FloatArray:
    """At least ``log(weights @ exp(exponents))``, and equal to it unless that would underflow."""
    top = exponents.max(axis=0)
    return top + np.log(weights @ np.exp(np.maximum(exponents - top, -500)) + 1e-300)


class _Mixture:
    """One sector's loss in some scenarios: a weighted mean of the rows of its table.

    Its losses are counted from `start`, and there are `length` of them.
    """

    def __init__(self, table: _Table, scenarios: IntArray, chances: FloatArray, error: float):
        weights = table.grid.weights(scenarios)
        use = chances @ np.abs(weights)
        used = np.flatnonzero(use >= error / 100)
        low, high = used[0], used[-1] + 1
        self._weights = weights[:, low:high].copy()
        self._weights[:, 0] += weights[:, :low].sum(axis=1)  # No probability is dropped.
        self._weights[:, -1] += weights[:, high:].sum(axis=1)
        self.cumulants = _log_mean_exp(np.abs(self._weights), table.cumulants[low:high])
        numbers = range(low // _ROWS_AT_ONCE, (high - 1) // _ROWS_AT_ONCE + 1)
        parts = [table.parts[number] for number in numbers]
        self.start = min(start for _, start, _ in parts)
        self.length = max(start + pmf.shape[1] for _, start, pmf in parts) - self.start
        # For each part in use: its number, its rows in use, and their place among rows and losses.
        self._table, self._places = table, []
        for number, (first, start, pmf) in zip(numbers, parts, strict=True):
            top, bottom = max(first, low), min(first + len(pmf), high)
            rows, own_rows = slice(top - low, bottom - low), slice(top - first, bottom - first)
            losses = slice(start - self.start, start - self.start + pmf.shape[1])
            self._places.append((number, own_rows, rows, losses))

    def transform(self, period: int, harmonics: IntArray) -> Any:
        """The transform in each scenario, at these frequencies."""
        mix, weights = self._factors
        pmfs = np.zeros((len(weights), -(-self.length // period) * period))
        for number, own_rows, rows, losses in self._places:
            pmfs[:, losses] += weights[:, rows] @ self._table.parts[number][2][own_rows]
        if self.length > period:
            pmfs = pmfs.reshape(len(pmfs), -1, period).sum(axis=1)
        spectra = fft.rfft(pmfs)
        if len(harmonics) < spectra.shape[1]:
            spectra = spectra.take(harmonics, axis=1)
        return spectra if mix is None else real_times_complex(mix, spectra)

    def spread(self, duals: Any, period: int, harmonics: IntArray, into: list[FloatArray]) -> None:
        """The reverse of `transform`: add each scenario's weights of the losses to the nodes'."""
        mix, weights = self._factors
        if mix is not None:
            duals = real_times_complex(mix.T, duals)
        by_loss = _inverse(duals, period, harmonics)
        by_loss = by_loss.take(np.arange(self.length), axis=1, mode="wrap")
        for number, own_rows, rows, losses in self._places:
            into[number][own_rows] += weights[:, rows].T @ by_loss[:, losses]

    @cached_property
    def _factors(self) -> tuple[FloatArray | None, FloatArray]:
        """The weights as a product. Draws mix a few sets of them, and only those need an FFT."""
        if not self._table.grid.drawn:
            return None, self._weights
        sizes, vectors = np.linalg.eigh(self._weights.T @ self._weights)
        few = vectors[:, sizes > _ERROR_OF_DRAWN**2 * sizes[-1]].T
        mix = self._weights @ few.T
        return mix / (mix @ few.sum(axis=1, keepdims=True)), few


class _Block:
    """The total loss in some scenarios, on a window from `start` of length `period`."""

    def __init__(
        self, tables: Sequence[_Table], at: Scenarios, scenarios: IntArray, slopes: FloatArray
    ) -> None:
        chances = at.chances[scenarios]
        self.scenarios, self._chances = scenarios, chances
        self._error = min(_ERROR, 1e-6 * chances.sum())
        if at.replicate.any():
            self._error = _ERROR_OF_DRAWN * chances.sum()
        self._sectors = [_Mixture(table, scenarios, chances, self._error) for table in tables]
        self._least = sum(sector.start for sector in self._sectors)
        most = sum(sector.start + sector.length - 1 for sector in self._sectors)
        # Chernoff's bound and its mirror, as for a band.
        cumulants = np.sum([sector.cumulants for sector in self._sectors], axis=0)
        cumulant = logsumexp(cumulants, axis=0, b=(chances / chances.sum())[:, None])
        ends = (cumulant - np.log(min(_ERROR / chances.sum(), 1e-6))) / slopes
        self.start = int(max(ends[slopes < 0].max(), self._least))
        end = int(min(ends[slopes > 0].min(), most))
        self.period = fft.next_fast_len(max(end - self.start, 0) + 2, real=True)

    def probabilities(self, by_set: Any) -> FloatArray:
        """For each set of scenarios, the probability of them together with each loss."""
        harmonics = np.arange(self.period // 2 + 1)
        product = self._chances[:, None].astype(complex)
        for sector in self._sectors:
            own = sector.transform(self.period, harmonics)
            product = np.multiply(own, product, out=own)
            # No transform is above 1, so a frequency that has died out stays so.
            alive = np.abs(product).sum(axis=0) > self._error
            if alive.mean() < 0.9:  # Copying costs more than a few spare frequencies do.
                harmonics, product = harmonics[alive], product.compress(alive, axis=1)
        pmfs = _inverse(real_times_complex(1.0 * by_set, product), self.period, harmonics)
        return np.roll(pmfs, self._least - self.start, axis=1)

    def spread(self, weight: FloatArray, into: list[list[FloatArray]]) -> None:
        """Turn a weight for each total loss into weights for each sector's nodes and losses."""
        harmonics, transforms = np.arange(self.period // 2 + 1), []
        product = self._chances[:, None].astype(complex)
        without_one = np.zeros(product.shape)  # A bound on the product of all but any one sector.
        for sector in self._sectors:
            own = sector.transform(self.period, harmonics) + 1e-30  # So that it can be divided out.
            transforms.append((harmonics, own))
            without_one, product = without_one * np.abs(own) + np.abs(product), product * own
            alive = without_one.sum(axis=0) > self._error
            harmonics, product = harmonics[alive], product[:, alive]
            without_one = without_one[:, alive]
        spectrum = fft.rfft(np.roll(weight, self.start - self._least))[harmonics]
        for sector, (had, own), weights in zip(self._sectors, transforms, into, strict=True):
            others = product / own[:, np.searchsorted(had, harmonics)]
            sector.spread(others.conj() * spectrum, self.period, harmonics, weights)


def _inverse(values: Any, period: int, harmonics: IntArray) -> FloatArray:
    """The rows whose transforms have these values at `harmonics`, and vanish elsewhere."""
    spectra = np.zeros((len(values), period // 2 + 1), dtype=complex)
    spectra[:, harmonics] = values
    return fft.irfft(spectra, period)
