"""A real portfolio's loss while the factor lies in one band, by Fourier transforms.

Given the factor, loans are independent, so the loss's Fourier transform is the product over loans
of ``1 + y``, where ``y = p · (G − 1)``, p is the conditional PD and G the transform of the loan's
own loss. Four facts make that product cheap.

1. The loss stays in a window, and the FFT needs to span only that.
2. With many defaults, all but the lowest frequencies vanish.
3. Where y is small, log(1 + y) is a short series in each class's sums of powers of p.
4. That series is smooth in the factor, so a dozen of its values give all the others.

The few loans whose y is not small, such as one that is a third of the book, are multiplied in
exactly, by `_patterns`. A *class* is the loans that share a size and a law of the LGD.
Borrowers with unlike loans are multiplied in exactly too, by `NestedDefaults`. A *pool* is many
loans that are alike in every way: one stands for them all, and its 1 + y is raised to a power.

In a small book, facts 2 and 3 fail, and `OddsSeries` takes all the loans instead. A *giant* would
widen every window, so it is left out of the transforms, and shifts the rest's loss if it defaults.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft
from scipy.special import comb, entr, ndtr

from vasicek_lib._numerics.arrays import FloatArray, IntArray
from vasicek_lib._numerics.display import progress
from vasicek_lib._numerics.quadrature import gauss_panels
from vasicek_lib._numerics.special import normal_pdf
from vasicek_lib.portfolio._fourier import (
    complex_exp,
    complex_log1p,
    fft_for,
    parts,
    real_times_complex,
    roots_at,
    wrapped_fft,
)
from vasicek_lib.portfolio._odds import OddsSeries
from vasicek_lib.portfolio._patterns import (
    GROUP,
    DefaultPatterns,
    NestedDefaults,
    counting_pays,
    multiply_by_counts,
)
from vasicek_lib.portfolio._severities import Severities

# The factor passes this with a probability of 3e-14.
_REACH = 7.5
# Twelve knots interpolate Φ to rounding across 0.56 of its argument, which sets a band's width.
_KNOTS = chebyshev.chebpts2(12)
_PROBIT_WIDTH = 0.56
# This slope makes ten bands, with room to spare: two would lose 1e-11 of the normal density.
_LEAST_SLOPE = 0.35
# Up to this size of y, each term of the series for log(1 + y) is under a fifth of the one before.
_SMALL = 0.2
# Each approximation may misplace about this much probability.
_ERROR = 1e-15
# The fewest alike loans that make a pool. A power costs about as much as multiplying in so many.
_POOL = 32
# Up to so many distinct PDs, it pays to compute each once and look it up.
_MOST_GRADES = 500
# A giant has over this share of the book. A smaller loan saves less than it costs to set apart.
_GIANT = 0.1
# The noise of `OddsSeries` grows with the defaults. With so many loans it reaches 2e-13.
_MOST_BY_ODDS = 5000
# With more knots a product is cheaper for each, by about this much, and an FFT's call is not.
_CALL = 2000
# Up to so many loans of a few sizes, counting their defaults is quicker than any series.
_MOST_COUNTED = 150
# Chernoff's bound is tried at so many points.
_EVEN_STEPS = np.linspace(0, 1, 32)


def pool_leaders(*traits: Any) -> IntArray:
    """For each loan, the position of the one that stands for it: its pool's first, or its own."""
    leaders = np.arange(len(traits[0]))
    for trait in traits:  # Most books have no pool, which one plain sort can show.
        values = np.sort(trait)
        if not np.any(values[_POOL - 1 :] == values[: 1 - _POOL]):
            return leaders
    order = np.lexsort(traits)
    differs = np.any([np.diff(trait[order]) != 0 for trait in traits], axis=0)
    starts = np.flatnonzero(np.append(True, differs))
    lengths = np.diff(starts, append=len(order))
    in_pool = np.repeat(lengths >= _POOL, lengths)
    leaders[order[in_pool]] = np.repeat(order[starts], lengths)[in_pool]
    return leaders


@dataclass(frozen=True, eq=False)
class Book:
    """Loans in order of class. A conditional PD is ``share · Φ(intercept − slope · factor)``."""

    position: IntArray  # In the portfolio as it was given.
    intercept: FloatArray
    slope: FloatArray
    share: FloatArray
    count: IntArray  # How many loans each stands for: 1, or the size of its pool.
    classes: IntArray
    severities: Severities
    # The loans of borrowers that have several. In each table a row is a borrower.
    linked: tuple[IntArray, ...] = ()
    # A loan whose `curve` is 0 or more has that column of `curves` in place of the straight line,
    # and its `slope` is that curve's steepest.
    curves: Callable[[FloatArray], FloatArray] | None = None
    curve: IntArray | None = None
    giant: int | None = None

    def with_giant(self) -> Self:
        """This book with its largest loan set apart, if that is large, single and of fixed LGD."""
        size = self.severities.size[self.classes]
        largest = int(size.argmax())
        is_fixed = np.diff(self.severities.pmf.indptr)[self.classes[largest]] == 1
        is_single = self.alone[largest] and self.count[largest] == 1 and len(size) > 1
        is_large = size[largest] > _GIANT * (size @ self.count)
        return replace(self, giant=largest) if is_fixed and is_single and is_large else self

    @cached_property
    def alone(self) -> Any:
        """Whether each loan is no giant and its borrower's only one: a factor of the transform."""
        alone = np.ones(len(self.classes), dtype=bool)
        for table in self.linked:
            alone[table] = False
        if self.giant is not None:
            alone[self.giant] = False
        return alone

    @cached_property
    def total(self) -> int:
        """The most that the loans can lose, without any giant."""
        size = self.severities.size[self.classes]
        return int(size @ self.count - (0 if self.giant is None else size[self.giant]))

    @cached_property
    def _grades(self) -> tuple[IntArray, IntArray] | None:
        """If the loans have few lines between them: a loan with each line, and each loan's line."""
        sample = self.intercept[:: max(len(self.intercept) // 256, 1)]
        if len(np.unique(sample)) > len(sample) / 4:
            return None
        _, first, grade = np.unique(self.intercept, return_index=True, return_inverse=True)
        is_few = len(first) <= _MOST_GRADES
        return (first, grade) if is_few and np.all(self.slope[first][grade] == self.slope) else None

    def pd(self, loans: Any, factor: FloatArray) -> FloatArray:
        """Conditional PDs, with a row for each value of the factor."""
        return self.share[loans] * self.unrounded_pd(loans, factor)

    def unrounded_pd(self, loans: Any, factor: FloatArray) -> FloatArray:
        """`pd` without the share that makes up for rounding."""
        if self.curves is not None and self.curve is not None:
            curve = self.curve[loans]
            pd, straight = ndtr(self.curves(factor)).take(curve, axis=1), curve < 0
            if straight.any():
                intercept, slope = self.intercept[loans][straight], self.slope[loans][straight]
                pd[:, straight] = ndtr(intercept - np.outer(factor, slope))
            return pd
        first, grade = self._grades or (loans, None)
        pd = ndtr(self.intercept[first] - np.multiply.outer(factor, self.slope[first]))
        return pd if grade is None else pd.take(grade[loans], axis=1)

    def by_class(self, values: FloatArray | float) -> FloatArray:
        """The sum within each class of a value for each loan, over the loans that are `alone`."""
        weights, firsts = self._by_class
        return np.add.reduceat(values * weights, firsts)

    @cached_property
    def _by_class(self) -> tuple[FloatArray, IntArray]:
        """Each loan's weight in `by_class`, and each class's first loan."""
        return 1.0 * self.count * self.alone, np.flatnonzero(np.diff(self.classes, prepend=-1))


def bands(book: Book, label: str) -> Iterator["Band"]:
    """Bands narrow enough for a polynomial to follow the steepest conditional PD across each."""
    count = band_count(book)
    edges = np.linspace(-_REACH, _REACH, count + 1)
    for band in progress(range(count), label):
        yield Band(book, edges[band], edges[band + 1])


def band_count(book: Book) -> int:
    """How many `bands` there are."""
    steepest = book.slope.max()
    probit_range = 2 * _REACH * max(steepest, _LEAST_SLOPE)
    return int(np.ceil(probit_range / _PROBIT_WIDTH)) if steepest else 1


class Band:
    """The outcomes in which the factor lies between `low` and `high`.

    Attributes
    ----------
    start, period
        The window: its first lattice point, and its length.
    """

    def __init__(self, book: Book, low: float, high: float) -> None:
        self._book = book
        worst, best = book.pd(slice(None), np.array([low, high]))
        self._place_nodes(low, high, worst, best)
        allowed = min(_ERROR / self._weights.sum(), 1e-6)
        self._place_window(worst, best, -np.log(allowed))
        self._choose_harmonics(worst, best, allowed)
        self._choose_series(worst, allowed)
        self._odds = None
        if self._odds_are_quicker():
            alone = np.flatnonzero(book.alone)
            pd, size = book.pd(alone, self._nodes), book.severities.size[book.classes[alone]]
            self._odds = OddsSeries(
                pd, size, book.count[alone], self.period, self._harmonics, allowed
            )
            self._large = self._large_pools = alone[:0]

    def add_probabilities(self, result: FloatArray, multiplier: float) -> None:
        """Add the probability of this band together with each loss, times a multiplier."""
        starts, chances = self._outcomes_of_giant()
        spectra = np.zeros((len(starts), self.period // 2 + 1), dtype=complex)
        weights = multiplier * chances * self._weights
        spectra[:, self._harmonics] = real_times_complex(weights, self._transform())
        for start, spectrum in zip(starts, spectra, strict=True):
            masses = np.roll(fft_for(self.period).irfft(spectrum, self.period), -self.start)
            window = result[start : start + self.period]
            window += masses[: len(window)]

    def tail_losses(self, var: int, at_var: float) -> FloatArray:
        """This band's part of `RoundedBook.tail_losses`."""
        book, (starts, chances) = self._book, self._outcomes_of_giant()
        if starts[-1] + self.period <= var:
            return np.zeros(len(book.classes))
        duals = self._dual(np.array([self._step(var - start, at_var) for start in starts]))
        weighted = self._weights[:, None] * self._transform()
        result = self._replacing_each(weighted * real_times_complex(chances.T, duals))
        if book.giant is not None:
            in_default = real_times_complex(chances[1:], weighted)[0]
            result[book.giant] = (starts[1] - starts[0]) * (in_default @ duals[1]).real
        return result

    def weighted_losses(self, weight: FloatArray) -> FloatArray:
        """For each loan, the mean over this band of its loss times a `weight` of the total loss.

        The weight may have a row for each node. The book must have no giant.
        """
        spectrum = fft_for(self.period).rfft(np.roll(weight, self.start, axis=-1))
        dual = self._dual(spectrum[..., self._harmonics])
        return self._replacing_each(self._weights[:, None] * self._transform() * dual)

    def _outcomes_of_giant(self) -> tuple[IntArray, FloatArray]:
        """Where the window starts without and with a giant's loss, and their chances by node."""
        book = self._book
        if book.giant is None:
            return np.array([self.start]), np.ones((1, len(self._nodes)))
        size = book.severities.size[book.classes[book.giant]]
        pd = book.pd([book.giant], self._nodes)[:, 0]
        return np.array([self.start, self.start + size]), np.array([1 - pd, pd])

    def _step(self, place: int, at_place: float) -> Any:
        """The transform of a weight: 1 beyond a place in the window, and `at_place` on it."""
        period, harmonics = self.period, self._harmonics
        first = int(np.clip(place + 1, 0, period))
        on, after, end = roots_at(self.start + np.array([place, first, 0]), period, harmonics)
        # A geometric series in ω, for which 1 / (1 − ω) is (1 − i cot(θ / 2)) / 2.
        cotangent = 1 / np.tan(np.pi / period * harmonics[1:])
        beyond = np.append(period - first, (after - end)[1:] * (1 - 1j * cotangent) / 2)
        return beyond + at_place * on if 0 <= place < period else beyond

    def _dual(self, spectrum: Any) -> Any:
        """What multiplies the loss's transform to sum to the mean of a weight with this one."""
        # Parseval's identity. Each frequency but the two ends stands for its mirror image too.
        times = np.where((self._harmonics == 0) | (2 * self._harmonics == self.period), 1, 2)
        return spectrum.conj() * (times / self.period)

    def _replacing_each(self, whole: Any) -> FloatArray:
        """For each loan, the sum of `whole`, which has `_transform` as a factor, times its loss."""
        book = self._book
        # A loan's own factor, 1 + y, gives way to p times the transform of its loss-weighted loss.
        result = np.zeros(len(book.classes))
        for loans, patterns in self._groups_of_large():
            result[loans] = patterns.replacing_each(whole, self._of(book.classes[loans], power=1))
        for pool in self._large_pools:
            pd, y = self._pd_and_y(pool)
            without_one = pd @ (whole / (1 + y + 1e-30))  # As in `DefaultPatterns`, never 0 / 0.
            result[pool] = (without_one @ self._of(book.classes[[pool]], power=1)[0]).real
        for table, nested in self._linked_borrowers():
            result[table] = nested.replacing_each(whole, self._of_linked(table, power=1))
        if self._odds is not None:
            result[book.alone] = self._odds.replacing_each(whole)
        else:
            result[self._small] = self._replacing_small(whole)[self._small]
        return result

    def _replacing_small(self, whole: Any) -> FloatArray:
        """`_replacing_each` for the loans with a small y, by the series for 1 / (1 + y)."""
        book, harmonics, result = self._book, self._harmonics, np.zeros(len(self._book.classes))
        # With real and imaginary parts side by side, Re(a · b) is a real product of conj(a) and b.
        at_knots = whole.conj().view(float)
        if self._knots is not self._nodes:
            at_knots = self._interpolate.T @ at_knots
        series = np.empty((self._terms + 1, len(self._knots), len(book.severities.size)))
        for classes in parts(np.arange(series.shape[2]), len(harmonics)):
            term, ratio = self._of(classes, power=1), 1 - self._of(classes)
            for order in range(len(series)):
                series[order][:, classes] = at_knots @ term.view(float).T
                term *= ratio
        for loans in parts(self._small, 4 * len(self._knots)):
            pd, classes = book.pd(loans, self._knots), book.classes[loans]
            lengths = np.bincount(classes - classes[0])  # To repeat is quicker than to look up.
            total = np.zeros(pd.shape)
            for coefficients in series[::-1, :, classes[0] : classes[-1] + 1]:
                total += np.repeat(coefficients, lengths, axis=1)
                total *= pd
            result[loans] = total.sum(axis=0)
        return result

    def _place_nodes(self, low: float, high: float, worst: FloatArray, best: FloatArray) -> None:
        """Choose the factor's nodes and weights, from the conditional PDs at the band's ends."""
        if not self._book.slope.any():
            self._knots = self._nodes = np.zeros(1)
            self._weights = np.ones(1)
            return
        # The more the defaults would reveal of the factor, the faster the loss changes with it.
        # This bounds their Fisher information, since φ² / v is below −2 v log v, for v = p (1 − p).
        variance = np.maximum(worst * (1 - worst), best * (1 - best))
        information = 2 * self._book.slope**2 @ (self._book.count * entr(variance))
        middle, half = (low + high) / 2, (high - low) / 2
        # About 1.7 nodes to a deviation, and 16 at least; in eights, so that bands share rules.
        eights = int(half * np.sqrt(information) * 0.42 + 2.5)
        nodes, weights, self._interpolate = _rule(8 * eights)
        self._knots, self._nodes = middle + half * _KNOTS, middle + half * nodes
        self._weights = half * weights * normal_pdf(self._nodes)

    def _place_window(self, worst: FloatArray, best: FloatArray, depth: float) -> None:
        """Chernoff's bound, P(L > x) ≤ E exp(t (L − x)), at the best of many t; and its mirror."""
        book, size = self._book, self._book.severities.size
        loans, total = book.by_class(1.0), book.total
        slopes = chernoff_slopes(total)[:, None]
        ends = []
        for pd, t in ((best, -slopes), (worst, slopes)):
            # A loss of all or nothing, with the class's mean, has the heaviest tails that it could.
            chance = book.by_class(pd) / np.maximum(loans, 1) * book.severities.mean / size
            cumulant = _all_or_nothing(chance, t * size) @ loans
            for table in book.linked:
                classes = book.classes[table]
                most = size[classes].sum(axis=1)
                mean = (pd[table] * book.severities.mean[classes]).sum(axis=1)
                cumulant += _all_or_nothing(mean / most, t * most).sum(axis=1)
            ends.append((cumulant + depth) / t[:, 0])
        self.start = int(max(ends[0].max(), 0))
        self.period = fft.next_fast_len(int(min(ends[1].min(), total)) - self.start + 2, real=True)

    def _choose_harmonics(self, worst: FloatArray, best: FloatArray, allowed: float) -> None:
        """Keep the frequencies at which the transform could be above the `allowed` error."""
        # |1 + y| is at most exp(−p (1 − p) (1 − Re G)), and one FFT sums that over the loans.
        spread = self._book.by_class(np.minimum(worst * (1 - worst), best * (1 - best)))
        units, masses = self._book.severities.mixed(spread)
        log_bound = wrapped_fft(units, masses, self.period).real - spread.sum()
        for table in self._book.linked:
            log_bound += self._log_bound_of_linked(table, worst[table], best[table])
        self._harmonics = np.flatnonzero(log_bound > np.log(allowed))

    def _log_bound_of_linked(self, table: IntArray, worst: Any, best: Any) -> Any:
        """A bound on the log of the size of these borrowers' transform, at every frequency."""
        book, share = self._book, self._book.share[table]
        classes, severities = book.classes[table], book.severities
        # The bound of a single loan holds for two outcomes: no loan is lost, and every loan is.
        none = np.maximum(1 - (worst / share).max(axis=1), 0)
        every = (best / share).min(axis=1) * share.prod(axis=1)
        is_random = np.diff(severities.pmf.indptr)[classes] > 1
        spread = none * every * ~is_random.any(axis=1)
        totals = severities.size[classes].sum(axis=1)
        log_bound = wrapped_fft(totals, spread, self.period).real - spread.sum()
        # With a random LGD, the second outcome's transform is at most that of one such loan.
        largest = np.where(is_random, classes, -1).max(axis=1)
        for each in np.unique(largest[largest >= 0]):
            own = severities.transform(np.array([each]), self.period, np.arange(len(log_bound)))
            log_bound -= every[largest == each].sum() * (1 - np.abs(own[0]))
        return log_bound

    def _choose_series(self, worst: FloatArray, allowed: float) -> None:
        """Tell the loans with a small y from the rest, and count the terms that they need."""
        book = self._book
        # |G − 1| is at most 2, and at most the frequency times the mean loss.
        frequency = 2 * np.pi * self._harmonics[-1] / self.period
        change = np.minimum(frequency * book.severities.mean, 2)
        # Loans of one size keep the high frequencies at which their G comes back to 1. That bound
        # is then far too high, so where it would hold up many loans, G itself is looked at.
        held_up = book.by_class(1.0 * (worst * change[book.classes] > _SMALL))
        for classes in parts(np.flatnonzero(held_up >= _POOL), len(self._harmonics)):
            change[classes] = np.abs(self._of(classes) - 1).max(axis=1)
        self._change, self._negligible = change, allowed / len(change)
        y = worst * change[book.classes]
        count_all = len(y) <= _MOST_COUNTED and counting_pays(book.classes)
        is_large = ((y > _SMALL) | (count_all & (book.count == 1))) & book.alone
        self._small = np.flatnonzero(~is_large & book.alone)
        self._large = np.flatnonzero(is_large & (book.count == 1))
        self._large_pools = np.flatnonzero(is_large & (book.count > 1))
        self._terms, y = 1, y[self._small]
        rest = book.count[self._small] * y * y
        while rest.sum() > max(allowed, 1e-12) * (self._terms + 1):
            self._terms, rest = self._terms + 1, rest * y

    def _odds_are_quicker(self) -> bool:
        """Whether `OddsSeries` can take the loans that are alone, and in less time."""
        book, nodes = self._book, len(self._nodes)
        if not book.severities.fixed or not 0 < book.count @ book.alone <= _MOST_BY_ODDS:
            return False
        # Rough nanoseconds for probabilities and contributions together.
        by_odds = nodes * (15 * self.period + 1500 * book.alone.sum())
        exactly = nodes * (8 * len(self._large) + 60 * len(self._large_pools))
        series = 4 * (self._terms + 1) * len(book.severities.size)
        return bool(by_odds < (exactly + series) * len(self._harmonics))

    def _of(self, classes: IntArray, power: int = 0) -> Any:
        """`Severities.transform` on this window, at the frequencies that matter."""
        return self._book.severities.transform(classes, self.period, self._harmonics, power)

    def _transform(self) -> Any:
        """The transform of the loss given each node, at the frequencies that matter."""
        if self._odds is not None:
            result = self._odds.transform()
        elif len(self._small) + len(self._large_pools) == 0:
            result = np.ones((len(self._nodes), len(self._harmonics)), dtype=complex)
        else:
            logs = self._log_product_of_small()
            if self._knots is not self._nodes:
                logs = real_times_complex(self._interpolate, logs)
            for pool in self._large_pools:
                logs += self._book.count[pool] * complex_log1p(self._pd_and_y(pool)[1])
            result = complex_exp(logs)
        if counting_pays(self._book.classes[self._large]):
            for loans in parts(self._large, len(self._nodes)):
                pd = self._book.pd(loans, self._nodes).T
                multiply_by_counts(result, pd, self._book.classes[loans], self._of)
        else:
            for _, patterns in self._groups_of_large():
                result *= patterns.transform()
        for _, nested in self._linked_borrowers():
            result *= nested.transform()
        return result

    def _pd_and_y(self, loan: np.intp) -> tuple[FloatArray, Any]:
        """One loan's conditional PD at each node, and its y by node and frequency."""
        pd = self._book.pd([loan], self._nodes)
        return pd[:, 0], pd * (self._of(self._book.classes[[loan]]) - 1)

    def _linked_borrowers(self) -> Iterator[tuple[IntArray, NestedDefaults]]:
        """The loans of borrowers that have several, a batch at a time, with their defaults."""
        book = self._book
        for whole in book.linked:
            cells = (len(self._nodes) + whole.shape[1]) * len(self._harmonics)
            for table in parts(whole, cells):
                pd = np.moveaxis(book.unrounded_pd(table, self._nodes), 0, -1)
                yield table, NestedDefaults(pd, self._of_linked(table))

    def _of_linked(self, table: IntArray, power: int = 0) -> Any:
        """Like `_of`, for a table of loans. A default that rounding leaves out loses nothing."""
        share = self._book.share[table, None]
        own = self._of(self._book.classes[table].ravel(), power).reshape(*table.shape, -1)
        return share * own if power else 1 + share * (own - 1)

    def _groups_of_large(self) -> Iterator[tuple[IntArray, DefaultPatterns]]:
        """The loans that are multiplied in exactly, a batch at a time, with their patterns."""
        cells = (len(self._nodes) + 2**GROUP) * (len(self._harmonics) + 2**GROUP)
        for loans in parts(self._large, cells, unit=GROUP):
            own = self._of(self._book.classes[loans])
            yield loans, DefaultPatterns(self._book.pd(loans, self._nodes).T, own)

    def _log_product_of_small(self) -> Any:
        """The sum of log(1 + y) over the loans with a small y, with a row for each knot."""
        book, size = self._book, self._book.severities.size
        # log(1 + y) is the sum over m of coefficient[m] · (G − 1)**m.
        orders = np.arange(1, self._terms + 1)
        coefficients = np.zeros((self._terms, len(self._knots), len(size)))
        for loans in parts(self._small, 4 * len(self._knots)):
            firsts = np.flatnonzero(np.diff(book.classes[loans], prepend=-1))
            classes = book.classes[loans[firsts]]
            pd = book.pd(loans, self._knots)
            power = pd * book.count[loans]
            sums = np.empty((self._terms, len(pd), len(classes)))
            for of_order in sums:
                np.add.reduceat(power, firsts, axis=1, out=of_order)
                power *= pd
            coefficients[:, :, classes] += sums
        coefficients *= (-((-1.0) ** orders) / orders)[:, None, None]

        # Rough costs for each knot: of a product for every term, class and harmonic; of one FFT.
        products, one_fft = self._terms * len(size) * len(self._harmonics), 20 * self.period
        if book.severities.fixed and products > one_fft + _CALL * len(self._knots):
            # In powers of G, each term is a mass at a multiple of a size: one FFT sums them.
            expand = comb(orders, orders[:, None]) * (-1.0) ** (orders - orders[:, None])
            masses = np.tensordot(expand, coefficients, 1).swapaxes(0, 1)
            places = np.outer(orders, size).ravel()
            spectra = [wrapped_fft(places, m.ravel(), self.period)[self._harmonics] for m in masses]
            return np.array([spectrum - spectrum[0] for spectrum in spectra])

        result = np.zeros((len(self._knots), len(self._harmonics)), dtype=complex)
        # Classes go in order of the terms that they need, which is fewer for a low PD.
        largest = np.abs(coefficients).max(axis=1) * self._change ** orders[:, None]
        needed = (largest > self._negligible).sum(axis=0)
        for classes in parts(np.argsort(needed)[np.sum(needed == 0) :], 4 * len(self._harmonics)):
            change = self._of(classes) - 1
            power = change.copy()
            for coefficient in coefficients[: needed[classes[-1]]]:
                result += real_times_complex(coefficient[:, classes], power)
                power *= change
        return result


def chernoff_slopes(total: int) -> FloatArray:
    """The values of t at which to try Chernoff's bound, in equal ratios from 1 / total to 30."""
    return (30 * total) ** _EVEN_STEPS / total


def _all_or_nothing(chance: FloatArray, exponent: FloatArray) -> FloatArray:
    """log E exp(X), where X is `exponent` with this chance and otherwise 0."""
    chance = np.clip(chance, 1e-300, 1 - 1e-16)
    return np.logaddexp(np.log1p(-chance), np.log(chance) + exponent)


@cache
def _rule(size: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Gauss-Legendre nodes and weights, and the matrix that interpolates from the knots to them."""
    nodes, weights = gauss_panels(start=np.array(-1.0), width=np.array(2.0), size=size)
    at_knots, at_nodes = (chebyshev.chebvander(x, len(_KNOTS) - 1) for x in (_KNOTS, nodes))
    return nodes, weights, at_nodes @ np.linalg.inv(at_knots)
