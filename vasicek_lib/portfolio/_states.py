"""The loss in chosen states of the economy, by the transforms of `_bands`.

A *state* is a value of the factor, with a scale for the barriers. A band picks its own states, but
sectors need the loss in each of a grid of them, and the t copula has too many for quick bands.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import ndtr

from vasicek_lib._numerics.arrays import FloatArray
from vasicek_lib._numerics.display import progress
from vasicek_lib.portfolio._bands import Band, Book, band_count, bands
from vasicek_lib.portfolio.t_copula import Copula, most_revealed

# A rule over a factor may misplace about this much probability.
_ERROR = 1e-13
# With this intercept a loan defaults at any scale.
_CERTAIN = 1e200
# Beyond so many loans, a band's interpolation saves more than its setting up costs.
_MANY_LOANS = 4000
# A batch has states from so many neighbouring scales, and so many in all. More would share one
# window among unlike losses, and fewer would spend their time on setting up.
_SCALES_AT_ONCE, _STATES_AT_ONCE = 18, 72
# With fewer points than this, setting up takes so much of a batch's time that larger ones pay.
_SHORT_LATTICE = 2000
# So many states put many odds near 1, where their series is long. It pays only beyond so many
# frequencies.
_HARMONICS_FOR_ODDS = 1000
# A band has at least so many nodes, and a run of a small book's nodes has so many.
_NODES_IN_BAND, _NODES_IN_RUN = 16, 8
# What the bends in a book's curves reveal of the factor, in the sense of `information`.
_BENDS = 8
# The most points in all of a batch's states or scenarios together: 64 MB of transforms.
POINTS_AT_ONCE = 2**23


def information(book: Book) -> float:
    """The most that the defaults can reveal of the factor, as one over a variance."""
    # A loan reveals most at a PD of one half. Two more of the steepest cover a very small book.
    return float(2 / np.pi * (book.count @ book.slope**2 + 2 * book.slope.max() ** 2))


def trapezoid_step(curvature: float, chance: float) -> float:
    """The step that integrates a bell of this curvature, in a case that has this chance."""
    return float(np.pi * np.sqrt(2 / (_digits(chance) * curvature)))


def _digits(chance: Any) -> Any:
    """The log of the accuracy that a case with this chance needs."""
    return np.maximum(np.log(chance / _ERROR), 2)


def factor_rule(revealed: float, chance: float) -> tuple[FloatArray, FloatArray]:
    """Nodes of a normal factor of which so much is `revealed`, and weights that sum to `chance`."""
    if not revealed:
        return np.zeros(1), np.array([chance])
    step = trapezoid_step(1 + revealed, chance)
    reach = int(np.sqrt(2 * _digits(chance)) / step + 1)
    nodes = step * np.arange(-reach, reach + 1.0)
    density = np.exp(-(nodes**2) / 2)
    return nodes, chance * density / density.sum()


def _lines(book: Book) -> FloatArray:
    """The matrix that takes a row of a scale and a factor to each loan's probit."""
    # One matrix product is quicker than two outer ones, but an infinity would spoil it.
    return np.array([np.minimum(book.intercept, _CERTAIN), -book.slope])


@dataclass(frozen=True, eq=False)
class _TabledBook(Book):
    """A book whose conditional PDs are looked up: its "factor" is a run of rows in `table`."""

    table: FloatArray = field(kw_only=True)

    def unrounded_pd(self, loans: Any, factor: Any) -> FloatArray:
        rows = self.table[factor[0] : factor[-1] + 1]
        return rows[:, loans] if isinstance(loans, slice) else rows.take(loans, axis=1)


class States(Band):
    """A band whose nodes are the given states, each with its chance."""

    def __init__(self, book: Book, scale: Any, factor: FloatArray, chances: FloatArray) -> None:
        table = np.empty((len(factor) + 2, len(book.slope)))
        pd = table[2:]
        np.matmul(np.column_stack(np.broadcast_arrays(scale, factor)), _lines(book), out=pd)
        ndtr(pd, out=pd)
        table[0], table[1] = pd.max(axis=0), pd.min(axis=0)  # These stand for a band's two ends.
        self._weights = chances
        given = {each.name: getattr(book, each.name) for each in fields(book)}
        super().__init__(_TabledBook(**given, table=table), 0, 1)

    def _place_nodes(self, *_: Any) -> None:
        rows: Any = 2 + np.arange(len(self._weights))
        self._knots = self._nodes = rows

    def _odds_are_quicker(self) -> bool:
        return len(self._harmonics) > _HARMONICS_FOR_ODDS and super()._odds_are_quicker()

    def conditional(self) -> FloatArray:
        """The probability of each loss in the window, with a row for each state."""
        spectra = np.zeros((len(self._weights), self.period // 2 + 1), dtype=complex)
        spectra[:, self._harmonics] = self._transform()
        return np.roll(fft.irfft(spectra, self.period), -self.start, axis=1)


class _Run(Band):
    """A band whose nodes are neighbours in one rule over the whole factor."""

    def __init__(self, book: Book, nodes: FloatArray, chances: FloatArray) -> None:
        self._knots = self._nodes = nodes
        self._weights = chances
        super().__init__(book, nodes[0], nodes[-1])

    def _place_nodes(self, *_: Any) -> None:
        """They were given."""


def fewest_bands(book: Book, label: str) -> Iterator[Band]:
    """`bands`; or, if the book reveals little of the factor, runs of a rule with fewer nodes."""
    nodes, chances = factor_rule(information(book) + _BENDS * (book.curves is not None), 1)
    # A borrower's loans can change their order of default, and even steps are poor at that kink.
    has_kinks = any(book.curves or np.ptp(book.slope[table], axis=1).any() for table in book.linked)
    if has_kinks or len(nodes) > _NODES_IN_BAND * band_count(book):
        yield from bands(book, label)
        return
    for first in progress(range(0, len(nodes), _NODES_IN_RUN), label):
        run = slice(first, first + _NODES_IN_RUN)
        yield _Run(book, nodes[run], chances[run])


def scaled_bands(book: Book, copula: Copula, label: str) -> Iterator[tuple[float, Band]]:
    """Bands that cover every state of one factor and a t copula's scale, each with a multiplier."""
    if len(book.slope) > _MANY_LOANS:
        for node in progress(range(len(copula.scales)), label):
            scaled = replace(book, intercept=copula.scales[node] * book.intercept)
            yield from ((copula.chances[node], band) for band in bands(scaled, label))
        return
    for scale, factor, chances in progress(_batches(book, copula), label):
        yield 1, States(book, scale, factor, chances)


def _information_at(book: Book, copula: Copula) -> FloatArray:
    """Like `information`, at each scale. A value of the factor counts for less the rarer it is."""
    digits, across = _digits(copula.chances), np.linspace(-0.9, 0.9, 13)
    barriers = np.outer(copula.scales, book.intercept)
    shifts, weights = np.outer(np.sqrt(2 * digits), book.slope), book.count * book.slope**2
    at_each = [most_revealed(barriers - x * shifts) @ weights * (1 - x**2) for x in across]
    # Where few default, the loss is far from normal in the factor. This margin covers that.
    margin = 2 * digits * book.slope.max() ** 2
    return np.minimum(np.max(at_each, axis=0) + margin, information(book))


def _batches(book: Book, copula: Copula) -> list[FloatArray]:
    """Tables whose rows are scales, factors and chances. Each has states with similar losses."""
    rules = list(map(factor_rule, _information_at(book, copula), copula.chances))
    node = np.repeat(np.arange(len(rules)), [len(factor) for factor, _ in rules])
    states = np.vstack([copula.scales[node], np.hstack(rules)])
    typical = np.argsort(book.intercept)[:: max(len(book.slope) // 16, 1)]
    probits = states[:2].T @ _lines(book)[:, typical]
    order = np.argsort(ndtr(probits).sum(axis=1), kind="stable")

    points = book.severities.size[book.classes] @ book.count
    stretch = np.clip(_SHORT_LATTICE / points, 1, 3)
    size = int(np.clip(POINTS_AT_ONCE // points, 8, stretch * _STATES_AT_ONCE))
    neighbours = node[order] // int(stretch * _SCALES_AT_ONCE)
    batches = []
    for each in range(neighbours.max() + 1):
        near = states[:, order[neighbours == each]]
        batches += np.array_split(near, -(-near.shape[1] // size), axis=1)
    return batches
