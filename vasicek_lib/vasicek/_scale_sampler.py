"""Weighted draws from the posterior of `scale_posterior`, by importance sampling.

Grade g's conditional PD in year t is ``Φ(level[g] − loading[g] · departure[t])``, where a departure
is the year's factor less the sample's mean factor. Three guesses make a draw, and its weight makes
up for all three.

1. The loading, if it is unknown, comes from its approximate posterior on a grid.
2. The departures come from a normal law that is fitted at that point of the grid.
3. Each grade's mean conditional PD comes from a Beta law, as if its defaults were independent.
   That is nearly exact even with no defaults, where a normal law would be poor. It fixes the level.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import betaincinv, log_ndtr, ndtr, ndtri, softmax

from vasicek_lib._numerics.arrays import FloatArray, IntArray
from vasicek_lib._numerics.special import log_normal_pdf, normal_pdf

# The loading √(rho / (1 − rho)) is sought between these: a rho of 0.0009 to 0.9.
LOADINGS = (0.03, 3.0)
# Cells 12% wide: within one, the fitted law hardly changes.
_CELLS = 40
# Newton's method takes under ten steps on any ordinary history.
_MOST_STEPS = 50
# A change in the log evidence that is too small to move the weights.
_SETTLED = 0.02
# An ordinary history needs one or two batches. A few clustered defaults in many years need more.
_MOST_BATCHES = 8
# So many draws and years together keep their several temporaries in the processor's cache.
_CELLS_AT_ONCE = 2**15
# The three-point Gauss rule for a standard normal.
_NODES, _WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
# A polynomial of this degree gives a Beta law's quantiles to about eleven digits.
_DEGREE = 40
# Φ from where it is 0 to where it is 1, in steps so fine that the midpoint rule bridges them.
_LOWEST, _HIGHEST, _STEP = -40, 9, 2.0**-11


class Draws(NamedTuple):
    """A row for each draw. `level` and `loading` have a column a grade, `departure` one a year."""

    level: FloatArray
    loading: FloatArray
    departure: FloatArray
    log_weight: FloatArray


def log_prior(loading: FloatArray) -> FloatArray:
    """The log density of the log of an unknown loading, up to a constant."""
    return -(loading**2) / 2


def sample_scale(
    n: FloatArray,
    k: FloatArray,
    covariance: FloatArray,
    loadings: FloatArray | None,
    wanted: int,
    rng: np.random.Generator,
) -> tuple[Draws, FloatArray]:
    """Draws and their weights, which sum to 1: enough to be worth `wanted` independent ones."""
    sampler = Sampler.fit(n, k, covariance, loadings)
    batches = []
    for _ in range(_MOST_BATCHES):
        batches.append(sampler.draw(int(1.3 * wanted), rng))
        draws = Draws(*map(np.concatenate, zip(*batches, strict=True)))
        # Ionides (2008): capping the weights trades a vanishing bias for a finite variance.
        weights = np.minimum(softmax(draws.log_weight), 1 / np.sqrt(len(draws.log_weight)))
        weights /= weights.sum()
        if 1 / (weights @ weights) >= wanted:
            break
    return draws, weights


@dataclass(frozen=True, eq=False)
class Sampler:
    """Counts, with a row for each year, and the fitted guesses, with a row for each cell.

    A year's shift in the probit is ``loadings * (basis @ x)``, and x is normal with a deviation of
    `scale`. Known loadings have one cell, of scale 1; unknown ones are all 1, and `scale` varies.
    """

    n: FloatArray
    k: FloatArray
    basis: FloatArray
    loadings: FloatArray
    scale: FloatArray
    chance: FloatArray
    centre: FloatArray
    root: FloatArray
    fitted_defaults: FloatArray

    @classmethod
    def fit(
        cls, n: FloatArray, k: FloatArray, covariance: FloatArray, loadings: FloatArray | None
    ) -> "Sampler":
        """`covariance` is that of the departures, whose rank is one less than the years."""
        variances, directions = np.linalg.eigh(covariance)
        basis = directions[:, 1:] * np.sqrt(variances[1:])
        scale = np.ones(1)
        if loadings is None:
            loadings = np.ones(n.shape[1])
            scale = np.geomspace(*LOADINGS, 2 * _CELLS + 1)[1::2]
        # A grade in which nobody defaulted, or everybody, says nothing about the years.
        fitted = np.tile(k.sum(axis=0), (len(scale), 1))
        telling = (fitted[0] > 0) & (fitted[0] < n.sum(axis=0))
        centre, spread, log_evidence, fitted[:, telling] = _fit_normal(
            n[:, telling], k[:, telling], basis, loadings[telling], scale
        )
        # Flatter than the posterior, since its largest loadings make next year's tail.
        chance = softmax(0.7 * (log_evidence + log_prior(scale)) + 0.5 * np.log(scale))
        root = np.linalg.cholesky(spread).astype(float)
        return cls(n, k, basis, loadings, scale, chance, centre, root, chance @ fitted)

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """Draws whose weights can be pooled with those of another call."""
        cell = np.searchsorted(np.cumsum(self.chance)[:-1], stratified(size, rng))
        scale, log_weight = self.scale[cell], -np.log(self.chance[cell])
        if len(self.scale) > 1:
            scale = scale * (self.scale[1] / self.scale[0]) ** (rng.random(size) - 0.5)
            log_weight += log_prior(scale)

        noise = rng.standard_normal((size, self.basis.shape[1]))
        x = self.centre[cell]
        for each in np.unique(cell):
            rows = cell == each
            x[rows] += noise[rows] @ self.root[each].T
            log_weight[rows] += np.log(np.diag(self.root[each])).sum()
        standard = x / scale[:, None]
        log_weight += (noise**2 - standard**2).sum(axis=1) / 2 - x.shape[1] * np.log(scale)

        departure, loading = standard @ self.basis.T, np.outer(scale, self.loadings)
        level = np.empty_like(loading)
        for grade in range(level.shape[1]):
            shift = -loading[:, grade, None] * departure
            level[:, grade], log_ratio = self._draw_level(grade, shift, rng)
            log_weight += log_ratio
        return Draws(level, loading, departure, log_weight)

    def _draw_level(
        self, grade: int, shift: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """A grade's level, and the log of its likelihood times Jeffreys' prior over the guess."""
        present = self.n[:, grade] > 0
        n, k, shift = self.n[present, grade], self.k[present, grade], shift[:, present]
        hit = self.fitted_defaults[grade]
        spared = max(n.sum() - hit, 0)
        # Counting the rarer outcome keeps the digits of a probability near 1.
        sign = 1 if 2 * k.sum() <= n.sum() else -1
        if sign < 0:
            k, shift, hit, spared = n - k, -shift, spared, hit
        mean_pd = _beta_quantiles(hit + 0.5, spared + 0.5, stratified(len(shift), rng))
        mean_pd = np.clip(mean_pd, 1e-100, 1 - 1e-12)
        level, loglik = np.empty((2, len(shift)))
        at_once = max(_CELLS_AT_ONCE // len(n), 1)
        for first in range(0, len(shift), at_once):
            rows = slice(first, first + at_once)
            level[rows] = level_for(mean_pd[rows], shift[rows], n / n.sum())
            pd = np.clip(_quick_ndtr(level[rows, None] + shift[rows]), 1e-300, 1 - 1e-16)
            loglik[rows] = np.log(pd) @ k + np.log1p(-pd) @ (n - k)
        guess = hit * np.log(mean_pd) + spared * np.log1p(-mean_pd)
        return sign * level, loglik - guess


def stratified(size: int, rng: np.random.Generator) -> FloatArray:
    """Uniform draws in random order, one from each of `size` equal parts of (0, 1)."""
    return (rng.permutation(size) + rng.uniform(1e-9, 1 - 1e-9, size)) / size


def _beta_quantiles(a: float, b: float, levels: FloatArray) -> FloatArray:
    """`betaincinv`, which is slow, from a few of its values: its log is smooth in the probit."""
    probit = ndtri(levels)
    ends = probit.min(), probit.max()
    curve = Chebyshev.interpolate(lambda z: np.log(betaincinv(a, b, ndtr(z))), _DEGREE, ends)
    return np.exp(curve(probit))


@cache
def _cdf_table() -> FloatArray:
    """Φ at every step. It has 100,000 entries, so it is not made at import."""
    return ndtr(np.arange(_LOWEST, _HIGHEST + _STEP, _STEP))


def _quick_ndtr(x: FloatArray) -> FloatArray:
    """`ndtr` from a table, in half the time: to ten digits above −5, and seven in the far tail."""
    gap = np.clip(x, _LOWEST, _HIGHEST)
    point = np.rint(gap * (1 / _STEP))
    cdf = _cdf_table()[point.astype(np.intp) - round(_LOWEST / _STEP)]
    # In place, since a new array costs as much as its arithmetic.
    point *= _STEP
    gap -= point
    point += gap / 2
    cdf += normal_pdf(point) * gap
    return cdf


def resample(weights: FloatArray, size: int) -> IntArray:
    """The positions of `size` draws of equal weight that stand for the weighted ones."""
    return np.searchsorted(np.cumsum(weights)[:-1], (np.arange(size) + 0.5) / size)


def level_for(mean_pd: FloatArray, shift: FloatArray, share: FloatArray) -> FloatArray:
    """The level at which the years' conditional PDs, weighted by `share`, have this mean."""
    target, centre = ndtri(mean_pd), shift @ share
    low, high = target - shift.max(axis=1), target - shift.min(axis=1)
    # This start would be exact if the shifts were normal. The probit of the mean is nearly linear.
    spread = np.sqrt(1 + (shift - centre[:, None]) ** 2 @ share)
    level = np.clip(target * spread - centre, low, high)
    rows = np.arange(len(level))
    for _ in range(_MOST_STEPS):
        now = level[rows]
        probits = now[:, None] + shift[rows]
        reached = ndtri(np.clip(_quick_ndtr(probits) @ share, 1e-300, 1 - 1e-16))
        miss = reached - target[rows]
        low[rows], high[rows] = np.where(miss > 0, (low[rows], now), (now, high[rows]))
        density, at_reached = normal_pdf(probits), normal_pdf(reached)
        slope = np.maximum(density @ share / at_reached, 1e-100)
        bend = reached * slope**2 - (density * probits) @ share / at_reached
        # Halley's step, which is Newton's with the slope taken half way along it.
        step = miss / np.clip(slope - miss * bend / (2 * slope), slope / 2, 2 * slope)
        inside = (low[rows] <= now - step) & (now - step <= high[rows])
        level[rows] = np.where(inside, now - step, (low[rows] + high[rows]) / 2)
        # The error after a step is about its cube over 30: 1e-7.
        rows = rows[(np.abs(level[rows] - now) > 0.015) | (~inside & (np.abs(miss) > 1e-7))]
        if not len(rows):
            return level
    raise ArithmeticError("A grade's level did not converge.")


def _fit_normal(
    n: FloatArray, k: FloatArray, basis: FloatArray, loadings: FloatArray, scale: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """For each scale: the mean and covariance of x, the log evidence, and each grade's defaults.

    This is Laplace's method, with a flat prior on the levels, except that slopes and curvatures are
    averaged over the law being fitted. That centres it on the mean and not the peak, which lie far
    apart in a year with few defaults. The weights mend whatever error is left.
    """
    level = np.tile(ndtri(k.sum(axis=0) / n.sum(axis=0)), (len(scale), 1))
    x = np.zeros((len(scale), basis.shape[1]))
    prior = np.eye(x.shape[1]) / scale[:, None, None] ** 2
    deviation, log_evidence = np.zeros((len(scale), *n.shape)), np.full(len(scale), 1e300)
    for _ in range(_MOST_STEPS):
        probit = level[:, None] - (x @ basis.T)[..., None] * loadings
        loglik, slope, bend, pd = _averaged_binomial(n, k, probit, deviation)

        # Newton's step, with the levels eliminated: each is coupled only to x.
        level_slope, level_bend = slope.sum(axis=1), bend.sum(axis=1)
        coupling = -basis.T @ (bend * loadings)
        follows = coupling / level_bend[:, None]
        precision = prior + basis.T @ ((bend @ loadings**2)[..., None] * basis)
        covariance = np.linalg.inv(precision - follows @ coupling.swapaxes(1, 2))
        x_slope = -(slope @ loadings) @ basis - x / scale[:, None] ** 2
        x_step = covariance @ (x_slope[..., None] - follows @ level_slope[..., None])
        level_step = level_slope / level_bend - (follows * x_step).sum(axis=1)
        longest = np.abs(np.hstack([level_step, x_step[..., 0]])).max(axis=1, initial=0)[:, None]
        level += level_step / np.maximum(longest, 1)
        x += x_step[..., 0] / np.maximum(longest, 1)

        # A probit moves with x directly, and through its level, which follows x.
        spread = basis @ covariance
        direct = (spread * basis).sum(axis=2)[..., None] * loadings**2
        indirect = (follows * (covariance @ follows)).sum(axis=1)[:, None]
        variance = direct + 2 * loadings * (spread @ follows) + indirect
        # Only half way, since a full step overshoots where a year has no defaults.
        deviation = (deviation + np.sqrt(np.maximum(variance, 0))) / 2

        squares = (x**2).sum(axis=1) + np.trace(covariance, axis1=1, axis2=2)
        log_x_prior = -squares / (2 * scale**2) - x.shape[1] * np.log(scale)
        log_volume = (np.linalg.slogdet(covariance)[1] - np.log(level_bend).sum(axis=1)) / 2
        before, log_evidence = log_evidence, loglik.sum(axis=(1, 2)) + log_x_prior + log_volume
        if softmax(log_evidence) @ np.abs(log_evidence - before) < _SETTLED:
            break
    return x, covariance, log_evidence, (n * pd).sum(axis=1)


def _averaged_binomial(
    n: FloatArray, k: FloatArray, probit: FloatArray, deviation: FloatArray
) -> FloatArray:
    """The means of a count's log likelihood, slope, downward curvature and PD, over its probit."""
    means, spared = np.zeros((4, *probit.shape)), n - k
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        x = probit + deviation * node
        pd, log_density = ndtr(x), log_normal_pdf(x)
        # The slower `log_ndtr` is needed only where a PD underflows, or has lost digits next to 1.
        far = (pd < 1e-300) | (pd > 0.999)
        safe = np.where(far, 0.5, pd)
        log_hit, log_spared = np.log(safe), np.log1p(-safe)
        log_hit[far], log_spared[far] = log_ndtr(x[far]), log_ndtr(-x[far])
        up, down = np.exp(log_density - log_hit), np.exp(log_density - log_spared)
        loglik = k * log_hit + spared * log_spared
        bend = k * up * (up + x) + spared * down * (down - x)
        means += weight * np.array([loglik, k * up - spared * down, bend, pd])
    return means
