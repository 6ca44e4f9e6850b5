"""The table of capital to which the chapters of Part II add their lines.

Every line is for one portfolio: a large one, with the default and recovery rates of Moody's
speculative grade. Each chapter derives its own line in view, and checks it against the one here.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas
from scipy import stats
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import vasicek_lib as vl
from vasicek_lib._numerics.arrays import FloatArray

_LEVEL = 0.999
# What asset returns say of rho, as in Bernasconi, Locatelli and Viola (2019).
_RHO_MEAN, _RHO_DEVIATION = 0.0924, 0.0386


class _History(NamedTuple):
    rates: FloatArray
    probits: FloatArray
    lgds: FloatArray


@cache
def _history() -> _History:
    moodys = vl.datasets.moodys()
    rates = moodys["speculative"].to_numpy()
    return _History(rates, ndtri(rates), 1 - moodys["recovery"].to_numpy())


def _capital(probit: Any) -> float:
    """Capital at the mean LGD, if next year's default rate has a probit of this distribution."""
    return vl.homogeneous_loss(barrier=probit, lgd=_history().lgds.mean(), rho=0).capital(_LEVEL)


def _plug_in() -> float:
    probits = _history().probits
    return _capital(stats.norm(probits.mean(), probits.std(ddof=1)))


def _predictive(years: int) -> Any:
    """Next year's probit, had the same estimates come from this many years."""
    probits = _history().probits
    return stats.t(years - 1, probits.mean(), probits.std(ddof=1) * np.sqrt(1 + 1 / years))


def _with_error(times: int = 1) -> float:
    return _capital(_predictive(times * len(_history().rates)))


def _with_prior_on_rho() -> float:
    """A flat prior on the probits' mean, and a Beta prior on rho: a mixture of normal probits."""
    _, probits, lgds = _history()
    years, centre = len(probits), probits.mean()
    rho = np.linspace(0.005, 0.4, 800)
    variance = rho / (1 - rho)
    # The likelihood, with the mean integrated out.
    log_likelihood = -(years - 1) / 2 * (np.log(variance) + probits.var(ddof=1) / variance)
    prior = vl.beta_from_moments(mean=_RHO_MEAN, deviation=_RHO_DEVIATION)
    weights = prior.pdf(rho) * np.exp(log_likelihood - log_likelihood.max())
    weights /= weights.sum()
    spread = np.sqrt(variance * (1 + 1 / years))
    bad_probit = brentq(lambda y: weights @ ndtr((y - centre) / spread) - _LEVEL, centre, 0)
    mean_rate = weights @ ndtr(centre / np.sqrt(1 + spread**2))
    return lgds.mean() * (ndtr(bad_probit) - mean_rate)


def _with_cyclical_lgd() -> float:
    """The LGD is a line in the year's probit plus noise, with the error of all five estimates.

    Under flat priors on the means, the slope and the logs of the two standard deviations, the
    probit is a Student t, and so is the LGD given the probit.
    """
    _, probits, lgds = _history()
    years, fit = len(probits), stats.linregress(probits, lgds)
    noise = np.std(lgds - fit.intercept - fit.slope * probits, ddof=2)
    next_year = _predictive(years)
    lowest, highest = next_year.interval(1 - 1e-12)
    probit = np.linspace(lowest, highest, 2001)
    weights = next_year.pdf(probit) / next_year.pdf(probit).sum()
    leverage = (1 + (probit - probits.mean()) ** 2 / probits.var()) / years
    lgd = stats.t(years - 2, fit.intercept + fit.slope * probit, noise * np.sqrt(1 + leverage))
    value_at_risk = brentq(lambda loss: weights @ lgd.cdf(loss / ndtr(probit)) - _LEVEL, 0, 1)
    return value_at_risk - weights @ (lgd.mean() * ndtr(probit))


def _with_heavy_tail() -> float:
    """The probit is a Student t with five degrees, with the probits' mean and variance."""
    probits, df = _history().probits, 5
    return _capital(stats.t(df, probits.mean(), probits.std(ddof=1) * np.sqrt((df - 2) / df)))


def _before_stress() -> float:
    rates, _, lgds = _history()
    return vl.homogeneous_loss(pd=rates.mean(), lgd=lgds.mean(), rho=_RHO_MEAN).capital(_LEVEL)


def _stressed_probit() -> Any:
    """The year's probit in the stress of Bernasconi, Locatelli and Viola, where the PD moves."""
    barrier = vl.calibrate_barrier(rates=_history().rates)
    own = np.sqrt(1 - _RHO_MEAN)
    return stats.norm(barrier.mean() / own, np.sqrt(barrier.var() + _RHO_MEAN) / own)


def _with_moving_pd() -> float:
    return _capital(_stressed_probit())


def _with_moving_lgd(*, linked: bool) -> float:
    """The LGD moves too, independently or with its observed correlation with the probit."""
    _, probits, lgds = _history()
    return vl.homogeneous_loss(
        barrier=_stressed_probit(),
        lgd=stats.norm(lgds.mean(), lgds.std(ddof=1)),
        rho=0,
        barrier_lgd_correlation=np.corrcoef(probits, lgds)[0, 1] if linked else 0,
    ).capital(_LEVEL)


_LINES: dict[str, dict[str, Callable[[], float]]] = {
    "data": {"The estimates taken as true": _plug_in},
    "estimation-error": {"With the error of the estimates": _with_error},
    "likelihood": {"With that error, and a prior on ρ from asset returns": _with_prior_on_rho},
    "simulation": {"With that error, and an LGD that rises in bad years": _with_cyclical_lgd},
    "cramer-rao": {"With the error from 140 years": partial(_with_error, 4)},
    "inference": {
        "Start of the stress: ρ from asset returns": _before_stress,
        "Stress: the PD itself moves": _with_moving_pd,
    },
    "results": {
        "Stress: the LGD moves too, independently": partial(_with_moving_lgd, linked=False),
        "Full stress: the LGD is linked to the defaults": partial(_with_moving_lgd, linked=True),
    },
    "stress": {"Another stress, of the estimates taken as true: a heavy tail": _with_heavy_tail},
}

# The chapters whose lines are about data that we do not have. Later tables leave them out, since
# they cannot be compared with capital from the 35 years.
_WHAT_IFS = ("cramer-rao",)

# The chapters whose lines each heading gathers.
_KINDS = {
    "Estimates, from the 35 years": ("data", "estimation-error", "likelihood", "simulation"),
    "A what-if, with a constant LGD": _WHAT_IFS,
    "Stresses, with no estimation error": ("inference", "results", "stress"),
}


def _row(label: str, capital: float, *, bold: bool) -> str:
    """One line of the table, in HTML."""
    return (
        f'<tr style="font-weight:{"bold" if bold else "normal"}">'
        f'<td style="text-align:left">{label}</td><td>{capital:.2%}</td></tr>'
    )


def _heading(kind: str) -> str:
    """The line above a group, in HTML."""
    return (
        '<tr><th scope="rowgroup" colspan="2" '
        f'style="text-align:left;font-style:italic">{kind}</th></tr>'
    )


class _Table(pandas.Series):
    """A Series of capital that a notebook shows in per cent, by kind, with the newest in bold."""

    def _repr_html_(self) -> str:
        newest = _LINES[str(self.name)]
        groups = {
            kind: shown
            for kind, chapters in _KINDS.items()
            if (shown := [label for name in chapters for label in _LINES[name] if label in self])
        }
        body = ""
        for kind, labels in groups.items():
            rows = _heading(kind) if len(groups) > 1 else ""
            for label in labels:
                rows += _row(label, self[label], bold=label in newest)
            body += f"<tbody>{rows}</tbody>"
        return (
            '<table class="dataframe vl-running"><caption>Capital so far: a large '
            "speculative-grade portfolio at 99.9%, as a share of exposure</caption><thead><tr>"
            '<th scope="col" style="text-align:left">What we assume</th>'
            '<th scope="col">Capital</th>'
            f"</tr></thead>{body}</table>"
        )


def running_table(chapter: str) -> "pandas.Series[float]":
    """Part II's capital under each assumption, as far as one of its chapters.

    Parameters
    ----------
    chapter
        The chapter's file name, without its ending, from ``"data"`` to ``"stress"``.

    Examples
    --------
    >>> running_table("estimation-error").round(4).tolist()
    [0.0738, 0.086]
    """
    if chapter not in _LINES:
        raise ValueError(f"chapter must be one of {list(_LINES)}, but got {chapter!r}.")
    earlier = list(_LINES)[: list(_LINES).index(chapter)]
    shown = [name for name in earlier if name not in _WHAT_IFS] + [chapter]
    capital = {label: float(line()) for name in shown for label, line in _LINES[name].items()}
    return _Table(capital, name=chapter)
