"""What ignoring parameter uncertainty leaves out of capital, for equal loans or a real book."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from vasicek_lib._numerics import checks
from vasicek_lib._numerics.arguments import public
from vasicek_lib._numerics.display import Displayed, Table
from vasicek_lib._numerics.laws import normal_rule
from vasicek_lib.loss import Loss
from vasicek_lib.portfolio.loans import check_loans
from vasicek_lib.portfolio.one_factor import check_loan_rho, one_factor_loss
from vasicek_lib.portfolio.result import PortfolioLoss
from vasicek_lib.vasicek.factor import check_theta
from vasicek_lib.vasicek.posterior import vasicek_posterior


@public()
def capital_add_on(*, loss: Loss, naive: Loss, level: ArrayLike) -> Any:
    """The extra capital and expected loss of one model over another, per unit of naive capital.

    It is ``((capital − naive capital) + (mean − naive mean)) / naive capital``, as in section 3.3
    of Callini and Delera (2024). The numerator is the gap between the two values at risk.

    Parameters
    ----------
    loss
        The loss with uncertain parameters.
    naive
        The loss with each parameter fixed at its estimate, in the same unit.
    level
        The level of the value at risk.

    Examples
    --------
    >>> from scipy import stats
    >>> from vasicek_lib import homogeneous_loss
    >>> naive = homogeneous_loss(pd=0.043, lgd=0.55, rho="basel")
    >>> loss = homogeneous_loss(pd=0.043, lgd=stats.norm(0.55, 0.1), rho="basel")
    >>> round(capital_add_on(loss=loss, naive=naive, level=0.999), 2)
    0.09
    """
    for name, value in {"loss": loss, "naive": naive}.items():
        if not isinstance(value, Loss):
            raise ValueError(
                f"{name} must be a Loss, as homogeneous_loss gives, but got {value!r}."
            )
    capital = naive.capital(level)
    if np.any(capital <= 0):
        raise ValueError(
            "naive needs no capital at this level, so an add-on cannot be a share of it. "
            "Raise the level, or compare the two values at risk directly."
        )
    return (loss.value_at_risk(level) - naive.mean()) / capital - 1


@dataclass(frozen=True, eq=False)
class PortfolioUncertainty(Displayed):
    """A portfolio's loss with its PDs taken as known, and with their level uncertain.

    Attributes
    ----------
    naive, uncertain
        Those two losses, each a `PortfolioLoss`.
    barrier_error
        The standard deviation of the error that all the loans' barriers share.
    """

    naive: PortfolioLoss
    uncertain: PortfolioLoss
    barrier_error: float

    def add_on(self, level: ArrayLike) -> Any:
        """The extra capital, as a share of the naive capital."""
        return capital_add_on(loss=self.uncertain, naive=self.naive, level=level)

    def _table(self) -> Table:
        rows = [
            (f"{x:.1%}", self.naive.capital(x), self.uncertain.capital(x)) for x in (0.99, 0.999)
        ]
        caption = f"Capital with a barrier error of {self.barrier_error:.3g}"
        return Table(caption, ["Level", "PDs known", "PDs estimated"], rows)


@public("exposure", "pd", "lgd", "rho", "borrower")
def portfolio_uncertainty(
    *,
    exposure: ArrayLike,
    pd: ArrayLike,
    lgd: Any,
    rho: Any,
    obligors: ArrayLike,
    defaults: ArrayLike,
    theta: float = 0,
    borrower: Any = None,
    loss_unit: float | None = None,
) -> PortfolioUncertainty:
    """A real portfolio's loss with and without the estimation error of its PDs.

    The history gives a posterior for its own barrier, under Jeffreys' prior and the portfolio's
    mean rho, weighted by expected loss. Every loan's barrier then gets one common normal error with
    that posterior's deviation s, and keeps its PD as its mean. Such an error acts as a second
    factor: it raises each rho to ``(rho + s²) / (1 + s²)``.

    This assumes that each PD is already the long-run mean that the history supports, so the
    expected loss does not move. It does not correct PDs that are merely a short history's default
    rates, and its VaR is then breached more often than its level promises. With a single year's
    rates as the PDs, that can be several times as often. To estimate the PDs as well, use the
    ``predictive`` of `scale_posterior`.

    The ranking of the loans, their LGDs and rho itself are taken as known. A defaulted loan has no
    PD to be wrong about, and no weight in the mean rho.

    Parameters
    ----------
    exposure, pd, lgd, rho, borrower, loss_unit
        As for `portfolio_loss`. The factor loading is the square root of rho.
    obligors, defaults
        The history behind the PDs, with all grades pooled: as for `fit_vasicek`, or two numbers
        for a single period.
    theta
        The correlation of the factor from one year of that history to the next.

    Returns
    -------
    PortfolioUncertainty
        With the two losses, ``naive`` and ``uncertain``, ``add_on(level)`` and ``barrier_error``.

    Examples
    --------
    >>> book = {"exposure": [1] * 1000, "pd": 0.01, "lgd": 1, "rho": 0.12}
    >>> result = portfolio_uncertainty(**book, obligors=1000, defaults=[4, 7, 24, 14, 5])
    >>> result.naive.capital(0.999), result.uncertain.capital(0.999)
    (82.0, 97.0)
    """
    loans = check_loans(exposure, pd, lgd, borrower)
    rhos = check_loan_rho(rho, loans)
    weights = loans.pd * loans.loss_moment(1) * (loans.pd < 1)
    posterior = vasicek_posterior(
        obligors=obligors,
        defaults=defaults if np.ndim(defaults) else np.atleast_1d(defaults),
        prior="jeffreys",
        rho=float(np.average(rhos, weights=weights if weights.any() else None)),
        theta=checks.single("theta", check_theta(theta)),
    )
    scores, probabilities = normal_rule(0.5)
    levels = ndtr(np.clip(scores, -5, 5))
    # A PD that rounds to 0 or 1 would have an infinite barrier.
    barriers = ndtri(np.clip(posterior.pd.quantile(levels), 1e-300, 1 - 1e-16))
    variance = probabilities @ (barriers - probabilities @ barriers) ** 2
    return PortfolioUncertainty(
        one_factor_loss(loans, rhos, loss_unit),
        one_factor_loss(loans, (rhos + variance) / (1 + variance), loss_unit),
        float(np.sqrt(variance)),
    )
