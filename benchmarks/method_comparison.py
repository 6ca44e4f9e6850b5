"""How each way to estimate a low PD fares on simulated histories shaped like S&P's best grades.

``python benchmarks/method_comparison.py`` writes data/method_comparison.csv, in about four
minutes of processor time. A method gives a PD and a large portfolio's 99.9% default rate for next
year. The truth is known, so the chance that this rate is exceeded is exact for each history.
"""

import csv
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import optimize, stats
from scipy.interpolate import PchipInterpolator
from scipy.special import expit, log_ndtr, ndtr, ndtri, softmax

import vasicek_lib as vl

FILE = Path(__file__).parents[1] / "data" / "method_comparison.csv"
COLUMNS = ["truth", "years", "method", "measure", "value", "error", "histories"]
# What every method assumes, whatever the truth.
RHO, LGD, LEVEL, CONFIDENCE, FLOOR = 0.24, 0.45, 0.999, 0.9, 0.0005
# The portfolio's own maximum likelihood estimate, which only the stressed bound assumes.
HIGH_RHO = 0.45
# Less cautious levels for the most prudent bound.
LOWER_CONFIDENCES = (0.5, 0.75)
# `scale_posterior` costs ten times as much as all the rest, so it sees only the first few.
HISTORIES, SCALE_HISTORIES = 2000, 400
# The total counts at which the most prudent bound is exact. It is interpolated between them.
TOTALS = np.array([0, 1, 2, 3, 5, 8, 12, 18, 30, 50, 100, 200, 500, 1000])
# The posteriors' grid: PDs from 6e-16 to 93%, in steps of a quarter of the narrowest's spread.
BARRIERS = np.linspace(-8, 1.5, 381)
# The log density of the barrier under each prior on the PD.
FLAT = -(BARRIERS**2) / 2
JEFFREYS = FLAT - (log_ndtr(BARRIERS) + log_ndtr(-BARRIERS)) / 2
# The chance of each probit of a year's conditional PD, in columns, at each barrier.
PROBITS = np.linspace(-13, 5, 1801)
PROBIT_CHANCES = softmax(-((np.sqrt(1 - RHO) * PROBITS - BARRIERS[:, None]) ** 2) / (2 * RHO), 1)


@dataclass(frozen=True)
class Truth:
    """The portfolio's PD and rho, the worse grades' rho, and the factor's autocorrelation."""

    pd: float = 0.0003
    rho: float = RHO
    worse_rho: float = RHO
    theta: float = 0.0


TRUTHS = {
    "As assumed": Truth(),
    "Higher PD": Truth(pd=0.001),
    "Dependent years": Truth(theta=0.5),
    # About what the real counts give: the portfolio's fitted alone, and the whole scale's.
    "Higher correlation": Truth(rho=HIGH_RHO, worse_rho=0.11),
    "Both higher": Truth(pd=0.001, rho=HIGH_RHO, worse_rho=0.11),
    # So low that many histories have no default.
    "Lower PD": Truth(pd=0.00005),
}


def real_scale(column: str) -> np.ndarray:
    """S&P's counts, years by grades, with AAA, AA and A pooled as the first grade."""
    table = vl.datasets.sp_defaults().pivot(index="year", columns="grade")[column].to_numpy()
    return np.column_stack([table[:, :3].sum(axis=1), table[:, 3:]])


OBLIGORS = real_scale("obligors")
WORSE_PDS = real_scale("defaults").sum(axis=0)[1:] / OBLIGORS.sum(axis=0)[1:]
YEARS = len(OBLIGORS)


def simulate(truth: Truth, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """One history of the scale's defaults, and its last year's factor."""
    factor = rng.standard_normal(YEARS)
    for t in range(1, YEARS):
        factor[t] = truth.theta * factor[t - 1] + np.sqrt(1 - truth.theta**2) * factor[t]
    barriers = ndtri([truth.pd, *WORSE_PDS])
    rhos = np.array([truth.rho] + [truth.worse_rho] * len(WORSE_PDS))
    rates = ndtr((barriers - np.sqrt(rhos) * factor[:, None]) / np.sqrt(1 - rhos))
    return rng.binomial(OBLIGORS, rates), factor[-1]


def breach(truth: Truth, last_factor: float, rate: float) -> float:
    """The true chance that next year's default rate is above `rate`."""
    critical = (ndtri(truth.pd) - np.sqrt(1 - truth.rho) * ndtri(rate)) / np.sqrt(truth.rho)
    return ndtr((critical - truth.theta * last_factor) / np.sqrt(1 - truth.theta**2))


def plug_in(pd: float, rho: float = RHO) -> tuple[float, float]:
    """A PD, and the bad year's default rate if it is taken as true."""
    return pd, ndtr((ndtri(pd) + np.sqrt(rho) * ndtri(LEVEL)) / np.sqrt(1 - rho))


def predictive(barriers: np.ndarray, rho, weights: np.ndarray) -> tuple[float, float]:
    """The mean PD of a weighted posterior, and the bad year's rate under its predictive."""

    def excess(probit: float) -> float:
        return weights @ ndtr((np.sqrt(1 - rho) * probit - barriers) / np.sqrt(rho)) - LEVEL

    return weights @ ndtr(barriers), ndtr(optimize.brentq(excess, -10, 10))


@cache
def year_loglik(obligors: int, defaults: int) -> np.ndarray:
    """One year's log likelihood at each of BARRIERS. Histories share most of their years."""
    likelihood = PROBIT_CHANCES @ stats.binom.pmf(defaults, obligors, ndtr(PROBITS))
    return np.log(likelihood + np.finfo(float).tiny)


@cache
def bound_curve(years: int, rho: float = RHO, confidence: float = CONFIDENCE) -> PchipInterpolator:
    """The log of the most prudent bound, which is smooth in the log of the total count plus one."""
    obligors = OBLIGORS[-years:, 0]
    bounds = []
    for total in TOTALS:
        if years == 1:
            record = {"obligors": obligors[0], "defaults": total}
            bounds.append(vl.most_prudent_pd(**record, confidence=confidence, rho=rho))
        else:
            evenly = np.bincount(np.arange(total) % years, minlength=years)
            record = {"obligors": obligors, "defaults": evenly}
            bounds.append(vl.most_prudent_pd_from_history(**record, confidence=confidence, rho=rho))
    return PchipInterpolator(np.log1p(TOTALS), np.log(bounds))


def own_record(defaults: np.ndarray) -> dict[str, tuple[float, float]]:
    """The methods that need only the portfolio's own latest counts, however few the years."""
    obligors = OBLIGORS[-len(defaults) :, 0]
    n, k = obligors.sum(), defaults.sum()
    bound = np.exp(bound_curve(len(defaults))(np.log1p(k)))
    loglik = sum(map(year_loglik, obligors, defaults))
    flat, jeffreys = softmax(FLAT + loglik), softmax(JEFFREYS + loglik)
    return {
        "Observed rate": plug_in(k / n),
        "Basel's floor": plug_in(max(k / n, FLOOR)),
        "Independent bound": plug_in(stats.beta.ppf(CONFIDENCE, k + 1, n - k)),
        "Prudent bound": plug_in(bound),
        "Bound and floor": plug_in(max(bound, FLOOR)),
        "Flat prior": plug_in(flat @ ndtr(BARRIERS)),
        "Jeffreys' prior": plug_in(jeffreys @ ndtr(BARRIERS)),
        "Jeffreys' predictive": predictive(BARRIERS, RHO, jeffreys),
    }


def stressed_bound(defaults: np.ndarray) -> tuple[float, float]:
    """The most prudent bound, with the higher rho in both the bound and the bad year's rate."""
    return plug_in(np.exp(bound_curve(YEARS, HIGH_RHO)(np.log1p(defaults.sum()))), HIGH_RHO)


def lower_bound(defaults: np.ndarray, confidence: float) -> tuple[float, float]:
    """The most prudent bound at another confidence."""
    return plug_in(np.exp(bound_curve(YEARS, RHO, confidence)(np.log1p(defaults.sum()))))


def creditriskplus(defaults: np.ndarray) -> tuple[float, float]:
    """A large portfolio's default rate is the fitted gamma intensity, divided by its size."""
    if not defaults.any():
        return 0.0, 0.0
    fit = vl.fit_creditriskplus(obligors=OBLIGORS[:, 0], defaults=defaults)
    pd, spread = fit.mean / OBLIGORS[-1, 0], fit.deviation / OBLIGORS[-1, 0]
    if spread == 0:
        return pd, pd
    return pd, min(1, stats.gamma.ppf(LEVEL, (pd / spread) ** 2, scale=spread**2 / pd))


def curve(defaults: np.ndarray) -> tuple[float, float]:
    """`fit_logistic` on the grade's rank, by Newton's method on the grades' totals.

    The worst grade is left out, because its real rate lies far above the line of the others.
    """
    n, k = OBLIGORS.sum(axis=0)[:-1], defaults.sum(axis=0)[:-1]
    design = np.vander(np.arange(len(n)), 2, increasing=True)
    line = np.linalg.lstsq(design, np.log((k + 0.5) / (n - k + 0.5)))[0]
    for _ in range(12):  # It settles in about six.
        pds = expit(design @ line)
        information = design.T * (n * pds * (1 - pds)) @ design
        line += np.linalg.solve(information, design.T @ (k - n * pds))
    return plug_in(expit(line[0]))


def whole_scale(defaults: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """`scale_posterior` with one estimated rho, and the predictive of its first grade."""
    with warnings.catch_warnings(action="ignore", category=vl.MixingWarning):
        draws = vl.scale_posterior(obligors=OBLIGORS, defaults=defaults, draws=500, rng=rng)
    weights = np.full(len(draws.pd), 1 / len(draws.pd))
    return predictive(ndtri(draws.pd[:, 0]), draws.rho[:, 0], weights)


def study(name: str, histories: int, scale_histories: int) -> Iterator[tuple]:
    """The file's rows for one truth. Every method sees the same histories."""
    truth = TRUTHS[name]
    rng, sampler = np.random.default_rng(list(TRUTHS).index(name)).spawn(2)
    forgotten = replace(truth, theta=0)  # A much later year owes nothing to the history's last.
    outcomes = defaultdict(list)
    for history in range(histories):
        defaults, last_factor = simulate(truth, rng)
        answers = {1: own_record(defaults[-1:, 0]), YEARS: own_record(defaults[:, 0])}
        answers[YEARS]["Stressed bound"] = stressed_bound(defaults[:, 0])
        for confidence in LOWER_CONFIDENCES:
            answers[YEARS][f"Bound at {confidence:.0%}"] = lower_bound(defaults[:, 0], confidence)
        answers[YEARS]["CreditRisk+"] = creditriskplus(defaults[:, 0])
        answers[YEARS]["Line across grades"] = curve(defaults)
        if history < scale_histories:
            answers[YEARS]["Whole scale"] = whole_scale(defaults, sampler)
        for years, by_method in answers.items():
            for method, (pd, rate) in by_method.items():
                outcomes[years, method, "coverage"].append(float(pd >= truth.pd))
                outcomes[years, method, "breach"].append(breach(truth, last_factor, rate))
                outcomes[years, method, "later breach"].append(breach(forgotten, 0, rate))
                outcomes[years, method, "capital"].append(LGD * (rate - pd))
    for key, values in outcomes.items():
        yield name, *key, np.mean(values), stats.sem(values), len(values)


if __name__ == "__main__":
    rows = [COLUMNS]
    for name in TRUTHS:
        for *key, value, error, count in study(name, HISTORIES, SCALE_HISTORIES):
            rows.append([*key, f"{value:.4g}", f"{error:.2g}", count])
    with FILE.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
