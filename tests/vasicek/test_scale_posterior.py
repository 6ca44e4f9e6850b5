"""The posterior of a rating scale, against closed forms, direct sums and simulations."""

import pickle

import numpy as np
import pandas
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import vasicek_lib as vl
from vasicek_lib.vasicek import _scale_sampler

OBLIGORS = [300, 800, 1500, 800, 200]
PDS = np.array([0.0002, 0.001, 0.005, 0.02, 0.1])
TABLE = pandas.DataFrame(
    {"A": [0, 0, 0, 0, 0, 0], "B": [3, 9, 1, 2, 14, 4], "C": [11, 25, 8, 15, 31, 9]},
    index=[2015, 2016, 2017, 2019, 2020, 2021],
)
COUNTS = pandas.Series({"A": 200, "B": 600, "C": 250})


def simulate(rng, years, rho):
    factor = rng.standard_normal((years, 1))
    return rng.binomial(OBLIGORS, ndtr((ndtri(PDS) - rho**0.5 * factor) / (1 - rho) ** 0.5))


@pytest.mark.parametrize("defaults", [[[0, 7, 50]], [[0, 3, 50], [0, 9, 50], [0, np.nan, 50]]])
def test_without_correlation_each_pd_has_jeffreys_beta(defaults):
    posterior = vl.scale_posterior(obligors=50, defaults=defaults, rho=0, rng=1)
    k, n = np.nansum(defaults, axis=0), 50 * np.isfinite(defaults).sum(axis=0)
    reached = stats.beta(k + 0.5, n - k + 0.5).cdf(posterior.interval("pd", 0.9))
    assert reached == pytest.approx(np.array([[0.05] * 3, [0.95] * 3]), abs=0.001)


@pytest.mark.parametrize(("years", "theta"), [([2000, 2001], 0), ([2000, 2002], 0.7)])
def test_two_years_against_a_direct_sum(years, theta):
    n, k = np.array([400, 100]), np.array([3, 7])
    link = theta ** (years[1] - years[0])
    log_sigma, half_gap, level = np.ix_(
        np.linspace(np.log(0.03), np.log(3), 121)[1::2],
        np.linspace(-4, 4, 201),
        np.linspace(-4, 0, 161),
    )
    sigma = np.exp(log_sigma)
    probits = np.stack(np.broadcast_arrays(level - sigma * half_gap, level + sigma * half_gap), -1)
    mean_pd, jacobian = ndtr(probits) @ n / n.sum(), stats.norm.pdf(probits) @ n / n.sum()
    weight = stats.binom.pmf(k, n, ndtr(probits)).prod(axis=-1) * jacobian
    weight *= stats.beta.pdf(mean_pd, 0.5, 0.5) * np.exp(-(sigma**2) / 2)
    weight *= stats.norm.pdf(half_gap, scale=np.sqrt((1 - link) / 2))
    weight /= weight.sum()

    frame = pandas.DataFrame({"only": k}, index=years)
    posterior = vl.scale_posterior(obligors=n[:, None], defaults=frame, theta=theta, rng=2)
    error = 3 * 0.5 / np.sqrt(3000)
    for share in (0.1, 0.5, 0.9):
        barrier = ndtri(np.quantile(posterior.pd, share))
        below = ndtr((barrier * np.hypot(1, sigma) - level) / (sigma * np.sqrt((1 + link) / 2)))
        assert (weight * below).sum() == pytest.approx(share, abs=error)
    rho = sigma**2 / (1 + sigma**2)
    assert posterior.rho.mean() == pytest.approx((weight * rho).sum(), abs=error * 0.4)


@pytest.mark.parametrize(
    "options",
    [{}, {"theta": 0.6}, {"rho": [0.24, 0.1, 0], "theta": -0.3}, {"rho": 0}],
    ids=str,
)
def test_the_predictive_against_a_simulation_of_every_loan(options):
    posterior = vl.scale_posterior(obligors=COUNTS, defaults=TABLE, rng=3, **options)
    sizes, loans, grade = np.array([40, 3, 1, 7]), np.array([30, 200, 100, 20]), [0, 1, 2, 1]
    loss = posterior.predictive(np.repeat(sizes, loans), np.repeat(grade, loans), lgd=1)

    rng, theta, draws = np.random.default_rng(4), options.get("theta", 0), 400_000
    rows = rng.integers(len(posterior.pd), size=draws)
    factor = theta * posterior.factor[rows, -1] + np.sqrt(1 - theta**2) * rng.normal(size=draws)
    pd, rho = posterior.pd[rows][:, grade], posterior.rho[rows][:, grade]
    given = ndtr((ndtri(pd) - np.sqrt(rho) * factor[:, None]) / np.sqrt(1 - rho))
    simulated = rng.binomial(loans, given) @ sizes
    assert loss.mean() == pytest.approx(simulated.mean(), rel=0.02)
    for level in (0.9, 0.99, 0.999):
        var = loss.value_at_risk(level)
        error = np.sqrt((1 - level) / draws)
        assert loss.sf(var) == pytest.approx((simulated > var).mean(), abs=4 * error)
    assert loss.contributions(0.99).sum() == pytest.approx(loss.expected_shortfall(0.99))


def test_with_no_error_left_the_predictive_is_the_one_factor_loss():
    # One huge year and a factor that never moves leave next year's PDs at this year's rates.
    history = {"obligors": 10**7, "defaults": [[10**5, 5 * 10**5]], "rho": 0.1}
    posterior = vl.scale_posterior(**history, theta=1 - 1e-9, rng=1)
    book = {"exposure": [5, 9] * 100, "lgd": 1, "borrower": np.arange(200) // 4}
    loss = posterior.predictive(**book, grade=[0, 1] * 100)
    exact = vl.portfolio_loss(**book, pd=[0.01, 0.05] * 100, rho=0)
    assert loss.expected_shortfall(0.999) == pytest.approx(
        exact.expected_shortfall(0.999), rel=1e-3
    )


def test_the_papers_priors_warn_where_they_decide_and_these_do_not():
    history = {"obligors": OBLIGORS, "defaults": simulate(np.random.default_rng(6), 10, 0.12)}
    with pytest.warns(vl.AccuracyWarning, match="Use scale_posterior"):
        paper = vl.bucket_posterior(**history, shared_rho=True, draws=8000, rng=1)
    assert (paper.interval("pd")[0] > PDS).any()
    assert (vl.scale_posterior(**history, rng=1).interval("pd")[0] < PDS).all()


def test_grades_go_by_label_or_position_and_results_pickle():
    rho = {"C": 0.05, "A": 0.2, "B": 0.1}
    posterior = vl.scale_posterior(obligors=COUNTS[::-1], defaults=TABLE[::-1], rho=rho, rng=1)
    summary = pickle.loads(pickle.dumps(posterior)).summary()
    assert summary.loc["rho", "median"].to_dict() == pytest.approx(rho)
    exposure = pandas.Series({"x": 10.0, "y": 300.0})
    by_label = posterior.predictive(exposure, pandas.Series({"y": "B", "x": "C"}), 0.5)
    by_position = pickle.loads(pickle.dumps(posterior.predictive([10, 300], [2, 1], 0.5)))
    assert by_label.expected_shortfall(0.999) == by_position.expected_shortfall(0.999)
    means = summary.loc["pd", "mean"]
    assert by_label.mean() == pytest.approx(5 * means["C"] + 150 * means["B"], rel=0.01)


def test_grades_that_are_numbers_are_labels_first():
    table = TABLE.set_axis([1, 2, 3], axis=1)
    posterior = vl.scale_posterior(obligors=500, defaults=table, rho="basel", rng=1)
    assert posterior.predictive(1, 1, 1).mean() < 0.001 < posterior.predictive(1, 2, 1).mean()
    with pytest.raises(ValueError, match=r"grade has \[0\], which the history lacks"):
        posterior.predictive([1, 1], [0, 1], 1)


def test_a_year_with_no_record_is_a_gap():
    options = {"obligors": COUNTS, "theta": 0.8, "rng": 1}
    gap = vl.scale_posterior(defaults=TABLE, **options)
    blank = vl.scale_posterior(defaults=TABLE.reindex(range(2015, 2022)), **options)
    assert blank.pd == pytest.approx(gap.pd)
    between = blank.factor[:, [2, 4]].sum(axis=1) * 0.8 / (1 + 0.8**2)
    assert np.var(blank.factor[:, 3] - between) == pytest.approx(0.36 / 1.64, rel=0.05)


@pytest.mark.parametrize(
    ("defaults", "lack"), [([[1, 5]], "only one year"), ([[0, 0]] * 9, "no default at all")]
)
def test_a_history_that_cannot_show_rho_says_why_and_the_remedy_works(defaults, lack):
    with pytest.raises(ValueError, match=f"{lack}. Give rho"):
        vl.scale_posterior(obligors=100, defaults=defaults)
    posterior = vl.scale_posterior(obligors=100, defaults=defaults, rho="basel", rng=1)
    low, high = posterior.interval("pd")
    rates = np.mean(defaults, axis=0) / 100
    assert np.all((low <= np.maximum(rates, 1e-5)) & (rates < high))
    assert posterior.predictive([1] * 100, 0, 1).value_at_risk(0.999) >= 1


def test_the_tabulated_normal_cdf_is_scipys():
    x = np.linspace(-37, 12, 100_003)
    error = np.abs(_scale_sampler._quick_ndtr(x) / stats.norm.cdf(x) - 1)
    assert error[x > -5].max() < 1e-10
    assert error.max() < 1e-7
    assert _scale_sampler._quick_ndtr(np.array([-np.inf, np.inf])).tolist() == [0, 1]


@pytest.mark.parametrize(("a", "b"), [(0.5, 0.5), (0.5, 1e7), (16.5, 3e4), (1e5, 1e6)])
def test_interpolated_beta_quantiles_are_scipys(a, b):
    levels = _scale_sampler.stratified(4000, np.random.default_rng(1))
    found = _scale_sampler._beta_quantiles(a, b, levels)
    np.testing.assert_allclose(found, stats.beta.ppf(levels, a, b), rtol=1e-9)


@pytest.mark.parametrize("years", [2, 26])
@pytest.mark.parametrize("loading", [0.05, 0.35, 3])
def test_a_level_gives_the_mean_pd_that_was_asked_for(years, loading):
    rng = np.random.default_rng(0)
    shift, share = loading * rng.standard_normal((2000, years)), rng.dirichlet([3] * years)
    mean_pd = np.exp(rng.uniform(-14, -0.7, 2000))
    level = _scale_sampler.level_for(mean_pd, shift, share)
    assert np.abs(ndtri(ndtr(level[:, None] + shift) @ share) - ndtri(mean_pd)).max() < 1e-6
