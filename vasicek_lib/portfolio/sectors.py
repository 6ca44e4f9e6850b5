"""Sectors, each with a normal factor of its own, and the correlations between those factors.

Each factor is split into a part that is *shared* with the others and an independent part of its
*own*. Given the shared parts the sectors are independent, so the own parts can be integrated out
one sector at a time. If the correlations are ``loading[i] · loading[j]``, the shared parts are
multiples of one common factor, and one more integral gives the exact loss. Otherwise they are
drawn, quasi-randomly, and the spread between independent sets of draws gives the standard error.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from vasicek_lib._numerics.arrays import FloatArray, IntArray
from vasicek_lib.portfolio._states import factor_rule
from vasicek_lib.portfolio.loans import Loans

# Correlations that differ by less than this are the same but for rounding.
_ROUNDING = 1e-10
# Independent sets of draws. With so many, a standard error is itself good to about a fifth.
_REPLICATES = 16
# Draws in each set; and in each set at each scale of a t copula, of which there are dozens.
_DRAWS, _DRAWS_AT_A_SCALE = 128, 32
# An own part with less variance than this needs so fine a grid that it is better drawn.
_LEAST_OWN = 0.02
# The direction in which the loss grows fastest is drawn with this mean and deviation, which put a
# quarter of the draws in the years that decide VaR and ES, and leave enough for the good years.
_SHIFT, _SPREAD = -1.0, 1.8
# So many further directions are spread too. Each makes the draws' weights more uneven.
_FURTHER = 3


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Values of the factors' shared parts, with a row for each scenario and a column for a sector.

    `own` is the variance that each factor has left, and `replicate` each scenario's set of draws.
    """

    shared: FloatArray
    own: FloatArray
    chances: FloatArray
    replicate: IntArray


@dataclass(frozen=True, eq=False)
class CommonFactor:
    """Sectors whose factors are ``loading · Z + √(1 − loading²) · own``."""

    loadings: FloatArray
    replicates = 1

    def scenarios(self, information: FloatArray, node: int, chance: float) -> Scenarios:
        """A rule over Z, for sectors whose defaults have this `information` on their factors."""
        own = 1 - self.loadings**2
        revealed = self.loadings**2 @ (information / (1 + own * information))
        common, chances = factor_rule(float(revealed), chance)
        return Scenarios(np.outer(common, self.loadings), own, chances, np.zeros(len(common), int))


@dataclass(frozen=True, eq=False)
class DrawnFactors:
    """Draws of the shared parts: a batch for each scale of the copula, whose chances sum to 1."""

    shared: FloatArray
    own: FloatArray
    chances: FloatArray
    replicates = _REPLICATES

    def scenarios(self, information: FloatArray, node: int, chance: float) -> Scenarios:
        """The draws for the copula's scale number `node`, which has this chance."""
        replicate = np.arange(_REPLICATES).repeat(self.chances.shape[1] // _REPLICATES)
        return Scenarios(self.shared[node], self.own, chance * self.chances[node], replicate)


def distinct_factors(correlation: FloatArray, member: IntArray) -> tuple[FloatArray, IntArray]:
    """The correlations and each loan's sector, once sectors with a correlation of 1 are merged."""
    first_twin = np.argmax(correlation >= 1 - _ROUNDING, axis=1)
    kept, merged = np.unique(first_twin, return_inverse=True)
    return correlation[np.ix_(kept, kept)], merged[member]


def common_factor(correlation: FloatArray) -> CommonFactor | None:
    """The one factor that accounts for all these correlations, if there is one."""
    between = correlation - np.eye(len(correlation))
    i, j = np.unravel_index(np.argmax(np.abs(between)), between.shape)
    if abs(between[i, j]) <= _ROUNDING:
        return CommonFactor(np.zeros(len(between)))
    # A third sector fixes how the strongest correlation is split. Without one, any split will do.
    k = np.argmax(np.abs(between[i] * between[j]))
    square = abs(between[i, j])
    if abs(between[j, k]) > _ROUNDING and abs(between[i, k]) > _ROUNDING:
        square = between[i, j] * between[i, k] / between[j, k]
    if square <= 0:
        return None
    loadings = between[i] / np.sqrt(square)
    loadings[i] = np.sqrt(square)
    loadings = np.where(np.abs(loadings) > 1 - _ROUNDING, np.sign(loadings), loadings)
    implied = np.outer(loadings, loadings)
    np.fill_diagonal(implied, 0)
    return CommonFactor(loadings) if np.abs(implied - between).max() <= 10 * _ROUNDING else None


def least_variance(correlation: FloatArray) -> float:
    """The least variance that a weighted mean of the factors can have."""
    # A heavy last equation makes the weights add up to 1.
    heavy, root = 1e3, _root(correlation)
    equations = np.vstack([root.T, np.full(len(root), heavy)])
    return float(optimize.nnls(equations, np.append(np.zeros(root.shape[1]), heavy))[1] ** 2)


def stakes(loans: Loans, rho: FloatArray, member: IntArray) -> FloatArray:
    """How much more than usual each sector loses when its factor is three deviations down."""
    stressed = ndtr((ndtri(loans.pd) + 3 * np.sqrt(rho)) / np.sqrt(1 - rho))
    return np.bincount(member, loans.loss_moment(1) * (stressed - loans.pd)).astype(float)


def draw_factors(
    correlation: FloatArray, stake: FloatArray, batches: int, rng: np.random.Generator
) -> DrawnFactors:
    """Scrambled Sobol points, aimed at the years in which sectors with these stakes lose most."""
    own = _own_variances(correlation)
    root = _root(correlation - np.diag(own))
    # Turn the axes so that the first, on which Sobol points are most even, matter most.
    effects = stake[:, None] * root
    _, importance, axes = np.linalg.svd(np.vstack([effects.sum(axis=0), effects]), False)
    root = root @ axes.T
    root[:, 0] *= 1 if stake @ root[:, 0] >= 0 else -1

    shift, spread = np.zeros(len(axes)), np.ones(len(axes))
    relative = importance[: 1 + _FURTHER] / max(importance[0], 1e-300)
    shift[0], spread[: 1 + _FURTHER] = _SHIFT, 1 + (_SPREAD - 1) * relative**2
    draws = _DRAWS if batches == 1 else _DRAWS_AT_A_SCALE
    scores = np.stack([_scores(len(axes), batches, draws, rng) for _ in range(_REPLICATES)], axis=1)
    values = shift + spread * scores
    weights = np.exp((scores**2 - values**2).sum(axis=-1) / 2)
    chances = weights / weights.sum(axis=-1, keepdims=True) / _REPLICATES
    shared = (values @ root.T).reshape(batches, -1, len(own))
    return DrawnFactors(shared, own, chances.reshape(batches, -1))


def _own_variances(correlation: FloatArray) -> FloatArray:
    """As much of each factor's variance, given the others, as can be independent of them all."""
    regular = correlation + 100 * _ROUNDING * np.eye(len(correlation))
    given_others = 1 / np.linalg.inv(regular).diagonal()
    own = given_others * np.linalg.eigvalsh(regular / np.sqrt(np.outer(*[given_others] * 2)))[0]
    return np.where(own < _LEAST_OWN, 0, np.minimum(own, 1))


def _root(covariance: FloatArray) -> FloatArray:
    """A matrix whose product with its transpose is this one, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values >= min(_ROUNDING, values[-1])
    return vectors[:, kept] * np.sqrt(np.abs(values[kept]))


def _scores(dimensions: int, batches: int, draws: int, rng: np.random.Generator) -> FloatArray:
    """Normal scores of one scrambled Sobol sequence, cut into batches that are each balanced."""
    points = qmc.Sobol(dimensions, rng=rng).random_base2(int(np.ceil(np.log2(batches * draws))))
    # A coordinate is a multiple of 2**-30, and may be 0. The middle of its cell has a score.
    return ndtri(points[: batches * draws] + 2.0**-31).reshape(batches, draws, dimensions)
