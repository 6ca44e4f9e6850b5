"""The t copula: one more factor, which moves every loan's default barrier at once.

A loan defaults if its normal asset value is below ``barrier · W``, where ``df · W²`` is chi-squared
with df degrees of freedom. The asset value over W is then Student's t, so a barrier at that law's
quantile keeps the PD. Given the *scale* W the model is the normal one, and so the loss is an
integral of the normal model's over W (Frey and McNeil 2003).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from vasicek_lib._numerics import checks
from vasicek_lib._numerics.arrays import FloatArray

# With more degrees of freedom than this, the t law is the normal to every digit that matters.
_AS_NORMAL = 1e14
# A probability below this is lost in the transforms' noise, so no rule needs to resolve it.
_NEGLIGIBLE = 1e-17
# The most points of the fine rule that one Gauss rule replaces. Its cost grows as the cube.
_RUN = 400
# So many Gauss nodes are exact to rounding where the scale moves no barrier by half a deviation.
_NEAR_ZERO = 8
# Depths of a barrier below zero, from a book that nearly all defaults to one in which none does.
_DEPTHS = np.linspace(-2, 7, 19)

Rule = tuple[FloatArray, FloatArray]


@dataclass(frozen=True, eq=False)
class Copula:
    """The degrees of freedom, and values of the scale with the chance that each stands for."""

    df: float
    scales: FloatArray
    chances: FloatArray

    def barrier(self, pd: FloatArray) -> FloatArray:
        """The default barrier at a scale of 1."""
        return _barrier(pd, self.df)


NORMAL = Copula(np.inf, np.ones(1), np.ones(1))


def check_degrees_of_freedom(value: float | None) -> float:
    """Return the degrees of freedom, which are infinite for the normal copula."""
    if value is None:
        return np.inf
    values = checks.real("degrees_of_freedom", value)
    checks.require("degrees_of_freedom", values, values >= 1, "1 or more, or None for normal tails")
    df = checks.single("degrees_of_freedom", values)
    return df if df <= _AS_NORMAL else np.inf


def t_copula(
    df: float, pd: FloatArray, rho: FloatArray, factor_variance: float = 1, error: float = 1e-12
) -> Copula:
    """The copula, with as few scales as give these loans' probabilities to within `error`.

    Each scale costs a whole run of the normal model. So a fine rule is thinned, as far as it can be
    without changing the results of some simple books that react to the scale as sharply as this
    one. `factor_variance` is the least that a mean of the loans' factors can have.
    """
    tails = np.minimum(pd, 1 - pd)
    tails = tails[(tails > _NEGLIGIBLE) & (tails < 0.5)]
    if np.isinf(df) or not len(tails):
        return Copula(df, NORMAL.scales, NORMAL.chances)
    deepest, shallowest = -_barrier(np.array([tails.min(), tails.max()]), df)
    shallowest = max(shallowest, min(deepest, 0.5))
    barriers = np.geomspace(shallowest, deepest, 1 + int(np.ceil(np.log2(deepest / shallowest))))
    sharpness = _sharpness(rho, factor_variance)

    scales, chances = _fine_rule(df, sharpness.max())
    knee = 3 / deepest  # Probabilities are smooth in the scale below this, and in its log above.
    low = np.searchsorted(scales * deepest * sharpness.max(), 0.5)
    if low > 2 * _NEAR_ZERO:
        few, their_chances = _GaussRules(scales[:low], chances[:low], knee).of_size(_NEAR_ZERO)
        scales, chances = np.append(few, scales[low:]), np.append(their_chances, chances[low:])

    rules = []
    for run in np.array_split(np.arange(len(scales)), -(-len(scales) // _RUN)):
        sample = scales[run[:: max(len(run) // 16, 1)]]
        trial = partial(_trial_books, barriers, sample, sharpness, df)
        rules.append(_thinned(scales[run], chances[run], knee, trial, error))
    scales, chances = np.concatenate(rules, axis=1)
    return Copula(df, scales[chances > _NEGLIGIBLE], chances[chances > _NEGLIGIBLE])


def most_revealed(probit: FloatArray) -> FloatArray:
    """A close bound on φ² / (Φ (1 − Φ)), the information that a default holds on its probit."""
    return 2 / np.pi * np.exp(-0.36 * probit**2)


def _barrier(pd: FloatArray, df: float) -> FloatArray:
    """Student's quantile, from the nearer tail so that a PD close to 1 keeps its digits."""
    if np.isinf(df):
        return ndtri(pd)
    lower = stdtrit(df, np.maximum(np.minimum(pd, 1 - pd), 1e-50))
    return np.where(pd == 1, np.inf, np.where(pd > 0.5, -lower, lower))


def _sharpness(rho: FloatArray, factor_variance: float) -> FloatArray:
    """One over the least shift that the loss could reveal in a barrier at each of `_DEPTHS`.

    Both the factor and the luck of single loans hide a shift.
    """
    rhos, counts = np.unique(np.floor(rho * 1e4) / 1e4, return_counts=True)
    noise = (1 - rhos) / most_revealed(_DEPTHS[:, None]) + factor_variance * rhos * len(rho)
    # A handful of loans is further from normal, which three more make up for.
    return np.sqrt((1 + 3 / len(rho)) * (counts / noise).sum(axis=1))


def _fine_rule(df: float, sharpness: float) -> Rule:
    """The trapezoid rule in the log of the scale, with steps that resolve any of the integrands."""
    depth = -np.log(_NEGLIGIBLE / 10) / df
    step = min(0.125 / sharpness, 0.08, 0.35 / np.sqrt(df))
    logs = np.arange(-depth - np.sqrt(depth), np.sqrt(depth), step)
    density = np.exp(df * (logs - np.expm1(2 * logs) / 2))
    kept = density > _NEGLIGIBLE / 10
    return np.exp(logs[kept]), density[kept] / density[kept].sum()


def _trial_books(
    barriers: FloatArray, sample: FloatArray, sharpness: FloatArray, df: float, scales: FloatArray
) -> FloatArray:
    """Tail probabilities of books with one barrier each, with a row for each of the scales.

    Some turn at fixed depths, and some at the scales in `sample`. The last columns are single
    loans' PDs, magnified so that a tiny one must come out right too.
    """
    depths = np.hstack([np.tile(_DEPTHS, (len(barriers), 1)), np.outer(barriers, sample)])
    moved = np.outer(scales, barriers)
    books = ndtr((depths - moved[:, :, None]) * np.interp(depths, _DEPTHS, sharpness, right=0))
    magnified = np.clip(1e-4 / stdtr(df, -barriers), 1, 1e4)
    return np.hstack([books.reshape(len(scales), -1), magnified * ndtr(-moved)])


def _thinned(
    scales: FloatArray,
    chances: FloatArray,
    knee: float,
    trial: Callable[[FloatArray], FloatArray],
    error: float,
) -> Rule:
    """A small Gauss rule that agrees with this rule on the `trial`, or else this rule."""
    wanted, rules, size = chances @ trial(scales), _GaussRules(scales, chances, knee), 1
    while size <= len(scales) // 2:
        few, their_chances = rules.of_size(size)
        miss = np.abs(their_chances @ trial(few) - wanted).max()
        if miss <= error:
            return few, their_chances
        # A further node seldom gains more than a digit, so the sizes between need no trial.
        size += max(int(np.log10(miss / error)), 1 if size < _NEAR_ZERO else 2)
    return scales, chances


class _GaussRules:
    """Ever larger Gauss rules for this law of the scale, by Lanczos's and Golub's method."""

    def __init__(self, scales: FloatArray, chances: FloatArray, knee: float) -> None:
        points = np.arcsinh(scales / knee)
        self._knee, self._total = knee, chances.sum()
        self._middle = chances @ points / self._total
        self._points = points - self._middle
        self._basis = np.sqrt(chances / self._total)[None]
        self._diagonal: list[float] = []
        self._beside: list[float] = []

    def of_size(self, size: int) -> Rule:
        """The rule with so many nodes, which must be no fewer than the last time."""
        while len(self._diagonal) < size:
            vector = self._points * self._basis[-1]
            self._diagonal.append(vector @ self._basis[-1])
            for _ in range(2):  # Once is not enough to keep the polynomials orthogonal.
                vector -= (self._basis @ vector) @ self._basis
            self._beside.append(np.sqrt(vector @ vector))
            self._basis = np.concatenate([self._basis, [vector / self._beside[-1]]])
        nodes, vectors = eigh_tridiagonal(self._diagonal, self._beside[:-1])
        return self._knee * np.sinh(self._middle + nodes), self._total * vectors[0] ** 2
