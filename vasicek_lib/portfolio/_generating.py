"""CreditRisk+'s generating function at the roots of unity, and how many of them an FFT needs.

The notation is that of `creditriskplus_loss`.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from vasicek_lib._numerics.arrays import FloatArray, IntArray
from vasicek_lib.portfolio._fourier import complex_exp

# The most probability that may lie beyond the lattice, from where the FFT would wrap it round.
_BEYOND = 1e-16


class Sectors:
    """Sector k expects ``rates[k, j]`` defaults of ``sizes[j]`` units. Sector 0 is Poisson."""

    def __init__(self, units: IntArray, pd: FloatArray, weights: FloatArray, variance: FloatArray):
        if units.max() < len(units):  # Few enough sizes to list them all, which saves a sort.
            self.sizes, slot = np.arange(units.max() + 1), units
        else:
            self.sizes, slot = np.unique(units, return_inverse=True)
        self.rates = np.array([np.bincount(slot, pd * weight) for weight in weights])
        self.variance = variance

    @cached_property
    def reach(self) -> float:
        """A number of units that the loss reaches with a probability of `_BEYOND` at most.

        Chernoff's bound, ``P(L ≥ n) ≤ G(exp t) exp(−t n)``, holds at every t > 0, so a rough search
        for the best t can only make the lattice longer than it need be.
        """
        largest, variance = max(self.sizes[-1], 1), self.variance[1:, None]
        # Three grids of log t. Each spans the two steps round the best point of the one before.
        log_t, step = np.log(1e-5 / largest), 2.0
        for _ in range(3):
            t = np.exp(log_t + step * np.arange(-8, 9))
            with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
                x = self.rates @ np.expm1(np.outer(self.sizes, t))
                log_g = x[0] - (np.log1p(-variance * x[1:]) / variance).sum(axis=0)
                # Past a sector's pole, G is infinite.
                bounds = np.where(np.isnan(log_g), np.inf, (log_g - np.log(_BEYOND)) / t)
            log_t, step = np.log(t[bounds.argmin()]), step / 8
        return float(max(np.ceil(bounds.min()), largest + 1))

    def terms(self) -> Iterator[NDArray[np.complex128]]:
        """Each sector's x(z), at the roots of unity of a real FFT whose even length is enough."""
        points = 2 * fft.next_fast_len(int(np.ceil(self.reach / 2)), real=True)
        sine = np.sin(np.pi / points * np.arange(points // 2 + 1))
        z_less_one = -2 * sine * (sine + 1j * sine[::-1])
        for rates in self.rates:
            # z**u − 1 = (z − 1)(1 + z + … + z**(u − 1)). Subtracting the total rate instead would
            # lose digits near z = 1, which is all that counts in a large book.
            above = np.bincount(self.sizes, rates)[:0:-1].cumsum()[::-1]
            yield z_less_one * (fft.rfft(above, points) if above.any() else 0)

    def generating_function(self) -> NDArray[np.complex128]:
        """G(z) at the same roots of unity."""
        terms = self.terms()
        log_g = next(terms)
        for variance, x in zip(self.variance[1:], terms, strict=True):
            # log(1 + a + ib) by parts: NumPy's complex log1p is slow, and inexact at a small
            # variance. Since a ≥ 0, the angle never meets the branch cut.
            a, b = -variance * x.real, -variance * x.imag
            log_g.real -= np.log1p(a * (2 + a) + b * b) * (0.5 / variance)
            log_g.imag -= np.arctan(b / (1 + a)) * (1 / variance)
        return complex_exp(log_g)
