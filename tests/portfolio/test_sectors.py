"""Sectors and the t copula in `portfolio_loss`, against slow integrals and simulation."""

import pickle
import warnings
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas import Categorical, DataFrame, Series
from scipy import stats
from scipy.special import ndtr, ndtri

import vasicek_lib as vl

SMALL = {
    "exposure": np.array([1, 2, 3, 5, 8, 4]),
    "pd": np.array([0.02, 0.1, 0.004, 0.05, 0.01, 0.7]),
    "lgd": 1,
    "rho": np.array([0.2, 0.3, 0.1, 0.4, 0.0, 0.25]),
}
SECTOR = np.array([0, 0, 1, 1, 2, 2])
NAMES = ["shops", "shops", "farms", "farms", "mines", "mines"]
# No loadings give these: the first sector's would be above 1.
GENERAL = np.array([[1, 0.7, 0.6], [0.7, 1, 0.1], [0.6, 0.1, 1]])
SINGULAR = np.cos(np.subtract.outer(*[np.array([0, 0.7, 1.5])] * 2))
NEARLY = (0.999999, 0.9999, 0.99)


def sample_book(loans):
    rng = np.random.default_rng(1)
    pd = np.exp(rng.uniform(np.log(0.001), np.log(0.05), loans))
    return {"exposure": rng.integers(1, 11, loans), "pd": pd, "lgd": 1}


def matrix(correlation):
    return correlation if np.ndim(correlation) else np.where(np.eye(3), 1, correlation)


def from_loadings(*loadings):
    return np.where(np.eye(len(loadings)), 1, np.outer(loadings, loadings))


def by_patterns(correlation, level):
    """The pmf of SMALL and its contributions, from every pattern of defaults on a Hermite grid."""
    x, w = np.polynomial.hermite_e.hermegauss(30)
    values, vectors = np.linalg.eigh(correlation)
    factors = np.array(list(product(x, repeat=3))) @ (vectors * np.sqrt(np.abs(values))).T
    weights = np.prod(list(product(w / w.sum(), repeat=3)), axis=1)
    rho = SMALL["rho"]
    pds = ndtr((ndtri(SMALL["pd"]) - np.sqrt(rho) * factors[:, SECTOR]) / np.sqrt(1 - rho))
    patterns = np.array(list(product([0, 1], repeat=6)))
    chances = np.array([weights @ np.where(hit, pds, 1 - pds).prod(axis=1) for hit in patterns])
    losses = patterns @ SMALL["exposure"]
    pmf = np.bincount(losses, chances)
    var = np.searchsorted(pmf.cumsum(), level)
    in_tail = (losses > var) + (losses == var) * (pmf.cumsum()[var] - level) / pmf[var]
    return pmf, (chances * in_tail) @ patterns * SMALL["exposure"] / (1 - level)


def test_the_reference_book_in_four_sectors():
    sectors = {"sector": np.arange(1000) % 4, "sector_correlation": 0.5}
    loss = vl.portfolio_loss(**sample_book(1000), rho=0.2, **sectors)
    assert loss.value_at_risk(0.999) == 554
    assert loss.expected_shortfall(0.999) == pytest.approx(656.573338, abs=1e-6)
    by_loan, by_sector = loss.contributions(0.999), loss.sector_contributions(0.999)
    assert by_loan.sum() == pytest.approx(656.573338, abs=1e-6)
    assert_allclose(by_sector, by_loan.reshape(-1, 4).sum(axis=0))
    assert loss.standard_error(0.999) == (0, 0)


def test_the_reference_book_with_a_t_copula():
    loss = vl.portfolio_loss(**sample_book(100), rho=0.12, degrees_of_freedom=5)
    assert loss.value_at_risk(0.999) == 173
    assert loss.expected_shortfall(0.999) == pytest.approx(212.241071, abs=1e-6)
    assert loss.contributions(0.999).sum() == pytest.approx(212.241071, abs=1e-6)


@pytest.mark.parametrize(
    "loadings",
    [(0.9, 0.5, 0.7), (0.8, -0.6, 0.3), (1, 0.5, 0), (0, 0, 0), (1, -1, 0.4), (1, 1, 0.5), NEARLY],
)
def test_one_common_factor_is_found_and_is_exact(loadings):
    correlation = from_loadings(*loadings)
    loss = vl.portfolio_loss(**SMALL, sector=SECTOR, sector_correlation=correlation)
    pmf, contributions = by_patterns(correlation, 0.99)
    assert_allclose(loss.probabilities, pmf, rtol=0, atol=1e-11)
    assert_allclose(loss.contributions(0.99), contributions, rtol=0, atol=1e-8)


@pytest.mark.parametrize("correlation", [GENERAL, SINGULAR, -0.5, -0.2])
def test_any_other_matrix_is_drawn_and_agrees_within_its_error(correlation):
    loss = vl.portfolio_loss(**SMALL, sector=SECTOR, sector_correlation=correlation, rng=1)
    contributions = by_patterns(matrix(correlation), 0.99)[1]
    shortfall, error = loss.expected_shortfall(0.99), loss.standard_error(0.99).expected_shortfall
    assert 0 < error < 0.003 * shortfall
    assert abs(shortfall - contributions.sum()) < 4 * error
    assert loss.contributions(0.99).sum() == pytest.approx(shortfall, rel=1e-9)
    assert_allclose(loss.contributions(0.99), contributions, atol=0.005 * shortfall)
    assert "standard errors" in loss._repr_html_()


def test_the_standard_errors_are_the_spread_around_the_truth():
    book = {"exposure": np.full(300, 1), "pd": 0.03, "lgd": 1, "rho": 0.25}
    book["sector"], exact = np.arange(300) % 3, from_loadings(0.9, 0.7, 0.5)
    truth = vl.portfolio_loss(**book, sector_correlation=exact).expected_shortfall(0.999)
    # A fourth sector with nothing to lose changes no loss, but leaves no one common factor.
    book |= {"exposure": np.append(np.full(300, 1), 0), "sector": np.append(book["sector"], 3)}
    wider = np.eye(4)
    wider[:3, :3], wider[3, 2], wider[2, 3] = exact, 0.7, 0.7
    losses = [vl.portfolio_loss(**book, sector_correlation=wider, rng=seed) for seed in range(16)]
    errors = np.array([loss.standard_error(0.999) for loss in losses])
    misses = np.array([loss.expected_shortfall(0.999) for loss in losses]) - truth
    assert 0.55 < np.sqrt(np.mean(misses**2) / np.mean(errors[:, 1] ** 2)) < 1.6
    var = [loss.value_at_risk(0.999) for loss in losses]
    assert np.std(var, ddof=1) == pytest.approx(np.sqrt(np.mean(errors[:, 0] ** 2)), abs=0.3)


def test_draws_follow_the_seed_and_survive_pickling():
    model = SMALL | {"sector": NAMES, "sector_correlation": GENERAL}
    first, same, other = (vl.portfolio_loss(**model, rng=seed) for seed in (1, 1, 2))
    assert_array_equal(first.probabilities, same.probabilities)
    assert not np.array_equal(first.probabilities, other.probabilities)
    copy = pickle.loads(pickle.dumps(first))
    assert copy.sector_contributions(0.99).equals(first.sector_contributions(0.99))
    assert_array_equal(copy.standard_error([0.9, 0.99]), first.standard_error([0.9, 0.99]))


@pytest.mark.parametrize(
    "model", [{"sector": NAMES, "sector_correlation": 0.4}, {"degrees_of_freedom": 5}]
)
def test_labelled_rows_in_any_order_and_a_pickled_result_equal_plain_lists(model):
    rows = {name: list(value) for name, value in (SMALL | model).items() if np.ndim(value)}
    expected = vl.portfolio_loss(**SMALL | model | rows)
    labelled = {name: Series(value, list("abcdef")) for name, value in rows.items()}
    # Results come in the order of the exposures, so each of the others has an order of its own.
    shuffled = {
        name: value.iloc[np.roll(np.arange(6), turn)]
        for turn, (name, value) in enumerate(labelled.items())
    }
    losses = [vl.portfolio_loss(**SMALL | model | given) for given in (labelled, shuffled)]
    for found in [*losses, pickle.loads(pickle.dumps(expected))]:
        assert_array_equal(found.probabilities, expected.probabilities)
        assert_array_equal(found.contributions(0.99), expected.contributions(0.99))


def test_a_large_standard_error_gives_a_warning():
    book = {"exposure": np.ones(600), "pd": 0.002, "lgd": 1, "rho": 0.4}
    loss = vl.portfolio_loss(**book, sector=np.arange(600) % 12, sector_correlation=-1 / 11, rng=1)
    with pytest.warns(vl.AccuracyWarning, match="standard error"):
        loss.expected_shortfall(0.9999)


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"sector": ["all"] * 6, "sector_correlation": 0.3}, 0),
        ({"sector": SECTOR, "sector_correlation": 1}, 0),
        ({"sector": SECTOR, "sector_correlation": 1 - 1e-8}, 1e-9),
        ({"degrees_of_freedom": np.inf}, 0),
        ({"degrees_of_freedom": 1e6}, 1e-6),
        ({"degrees_of_freedom": 1e13}, 1e-12),
    ],
)
def test_the_limits_are_the_one_factor_model(change, error):
    found, expected = vl.portfolio_loss(**SMALL, **change), vl.portfolio_loss(**SMALL)
    assert_allclose(found.probabilities, expected.probabilities, rtol=0, atol=error)


@pytest.mark.parametrize(("df", "between"), [(1, 1), (1.5, 1), (4, 1), (50, 1), (4, -0.4)])
def test_a_t_copula_keeps_every_pd(df, between):
    sectors = {"sector": [0, 1, 0, 1, 0], "sector_correlation": between}
    pd = np.array([1e-9, 0.003, 0.5, 0.8, 1 - 1e-6])
    book = {"exposure": 2 ** np.arange(5), "pd": pd, "lgd": 1, "rho": 0.2}
    loss = vl.portfolio_loss(**book, **sectors, degrees_of_freedom=df)
    defaulted = np.arange(32)[:, None] >> np.arange(5) & 1  # A loss's binary digits.
    assert_allclose(loss.probabilities @ defaulted, pd, rtol=0, atol=2e-12)
    assert loss.probabilities @ defaulted[:, 0] == pytest.approx(1e-9, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("size", "pd", "rho", "df"),
    [(3, 0.01, 0.6, 1), (40, 0.7, 0.1, 2.5), (400, 0.002, 0.15, 4), (300, 0.02, 0, 8)],
)
def test_a_t_copula_of_identical_loans_is_a_mixture_of_binomials(size, pd, rho, df):
    factor = np.linspace(-8, 8, 201) if rho else np.zeros(1)
    scale = np.exp(np.arange(-32 / df - 1, 2.5, 0.04 if rho else 0.005))
    density = np.outer(scale * stats.chi(df, scale=df**-0.5).pdf(scale), stats.norm.pdf(factor))
    given = ndtr((stats.t.ppf(pd, df) * scale[:, None] - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
    counts = np.array([0, 1, 2, size // 10, size // 3, size - 1])
    expected = [np.sum(density * stats.binom.cdf(k, size, given)) / density.sum() for k in counts]
    loss = vl.portfolio_loss(exposure=np.ones(size), pd=pd, lgd=1, rho=rho, degrees_of_freedom=df)
    assert_allclose(loss.cdf(counts), expected, rtol=0, atol=3e-12)


@pytest.mark.parametrize("loans", [45, 170])
def test_a_t_copula_of_a_few_sizes_is_a_mixture_of_convolutions(loans):
    # Each size has enough loans for their defaults to be counted, some in several groups.
    rng, rho, df = np.random.default_rng(loans), 0.15, 12
    exposure, pd = rng.choice([1, 2, 3], loans, p=[0.6, 0.3, 0.1]), rng.uniform(0.01, 0.2, loans)
    factor, scale = np.linspace(-8, 8, 81), np.exp(np.arange(-2.8, 1.1, 0.06))
    density = np.outer(scale * stats.chi(df, scale=df**-0.5).pdf(scale), stats.norm.pdf(factor))
    pmf = np.zeros((exposure.sum() + 1, *density.shape))
    pmf[0], most = density / density.sum(), 0
    for size, barrier in zip(exposure, stats.t.ppf(pd, df), strict=True):
        given = ndtr((barrier * scale[:, None] - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
        defaulted = pmf[: most + 1] * given
        pmf[: most + 1] -= defaulted
        pmf[size : size + most + 1] += defaulted
        most += size
    loss = vl.portfolio_loss(exposure=exposure, pd=pd, lgd=1, rho=rho, degrees_of_freedom=df)
    assert_allclose(loss.probabilities, pmf.sum(axis=(1, 2)), rtol=0, atol=1e-12)
    assert loss.contributions(0.99).sum() == pytest.approx(loss.expected_shortfall(0.99), rel=1e-9)


def test_a_long_book_takes_bands_and_gets_the_same_t_copula(monkeypatch):
    book = SMALL | {"degrees_of_freedom": 30}
    short = vl.portfolio_loss(**book)
    contributions = short.contributions(0.99)
    monkeypatch.setattr("vasicek_lib.portfolio._states._MANY_LOANS", 0)
    long = vl.portfolio_loss(**book)
    assert_allclose(long.probabilities, short.probabilities, rtol=0, atol=1e-12)
    assert_allclose(long.contributions(0.99), contributions, rtol=1e-8)


@pytest.mark.parametrize(("correlation", "df"), [(1, 4), (0.4, 12), (GENERAL, None), (GENERAL, 12)])
def test_every_kind_of_loan_agrees_with_a_simulation(correlation, df):
    # Two borrowers with two loans each, two defaulted loans, random LGDs, and a pool of 32.
    exposure = np.append([6, 4, 8, 2, 6, 4, 10], np.full(32, 2.0))
    pd = np.append([0.05, 0.01, 0.02, 0.02, 1, 1, 0.004], np.full(32, 0.03))
    borrower = np.append([0, 0, 2, 2], np.arange(4, 39))
    sector = np.append([0, 0, 1, 1, 2, 0, 1], np.full(32, 2))
    law, is_random = stats.beta(2, 3), np.isin(np.arange(39), [1, 2, 5])
    model = {"sector": sector, "sector_correlation": correlation, "degrees_of_freedom": df}
    lgd = [law if each else 0.5 for each in is_random]
    book = {"exposure": exposure, "pd": pd, "lgd": lgd, "rho": "basel", "borrower": borrower}
    loss = vl.portfolio_loss(**book, **model, loss_unit=0.25, rng=1)

    rng, draws = np.random.default_rng(2), 100_000
    weight = np.expm1(-50 * pd) / np.expm1(-50)
    rho = 0.12 * weight + 0.24 * (1 - weight)
    factors = rng.multivariate_normal(np.zeros(3), matrix(correlation), draws)[:, sector]
    assets = np.sqrt(rho) * factors + np.sqrt(1 - rho) * rng.normal(size=(draws, 39))[:, borrower]
    if df:
        assets /= np.sqrt(rng.chisquare(df, (draws, 1)) / df)
    lost = exposure * (assets < (stats.t.ppf(pd, df) if df else ndtri(pd))) / 2
    lost[:, is_random] *= 2 * rng.beta(2, 3, (draws, 3))
    worst = lost[np.argsort(lost.sum(axis=1))[-draws // 50 :]]
    excess = np.maximum(lost.sum(axis=1) - worst[0].sum(), 0)
    shortfall, contributions = loss.expected_shortfall(0.98), loss.contributions(0.98)
    assert abs(shortfall - worst.sum(axis=1).mean()) < 4 * excess.std() * 50 / np.sqrt(draws)
    assert np.all(abs(contributions - worst.mean(0)) <= 4.5 * worst.std(0) / np.sqrt(len(worst)))
    assert contributions.sum() == pytest.approx(shortfall, rel=1e-8)


@pytest.mark.parametrize(("correlation", "df"), [(0.4, None), (1, 20)])
def test_a_giant_leaves_the_default_lattices_within_a_percent(correlation, df):
    # Below the giant's size, only its default counts. So a small stand-in has the same VaR.
    small = np.random.default_rng(3).integers(20, 60, 11)
    model = {"pd": [0.03] * 11 + [1e-4], "lgd": 1, "rho": 0.2, "degrees_of_freedom": df}
    model |= {"sector": np.arange(12) % 3, "sector_correlation": correlation}
    loss = vl.portfolio_loss(exposure=np.append(small, 1e7 * np.pi), **model)
    exact = vl.portfolio_loss(exposure=np.append(small, 500), **model)
    shortfall = exact.expected_shortfall(0.999) + 1e-4 * (1e7 * np.pi - 500) / 0.001
    assert loss.value_at_risk(0.999) == pytest.approx(exact.value_at_risk(0.999), rel=0.01)
    assert loss.expected_shortfall(0.999) == pytest.approx(shortfall, rel=0.01)
    assert loss.contributions(0.999).sum() == pytest.approx(shortfall, rel=0.01)


def test_the_lattice_error_covers_what_rounding_did():
    model = sample_book(60) | {"rho": 0.2, "sector": np.arange(60) % 3, "sector_correlation": 0.3}
    exact, rough = vl.portfolio_loss(**model), vl.portfolio_loss(**model, loss_unit=2.7)
    with warnings.catch_warnings(action="ignore", category=vl.AccuracyWarning):
        moved = rough.expected_shortfall(0.999) - exact.expected_shortfall(0.999)
    assert exact.lattice_error(0.999) == 0
    assert rough.lattice_error(0.999) / 5 < moved < rough.lattice_error(0.999)


def test_a_sector_whose_transform_vanishes_keeps_its_contribution():
    book = {"exposure": [1, 2], "pd": [0.5, 0.1], "lgd": 1, "rho": 0}
    loss = vl.portfolio_loss(**book, sector=[0, 1], sector_correlation=0.5)
    assert_allclose(loss.contributions(0.9), [0.5, 2])


@pytest.mark.parametrize("df", [None, 3])
@pytest.mark.parametrize("correlation", [0.5, GENERAL])
def test_a_book_with_nothing_uncertain(correlation, df):
    book = {"exposure": [5, 0, 2], "pd": [1, 0.1, 0], "lgd": 1, "rho": 0.2, "sector": [0, 1, 2]}
    loss = vl.portfolio_loss(**book, sector_correlation=correlation, degrees_of_freedom=df)
    assert loss.expected_shortfall(0.99) == 5
    assert loss.sector_contributions(0.99).tolist() == [5, 0, 0]


def test_labels_and_matrices_of_every_kind_are_matched():
    correlation, order = from_loadings(0.9, 0.5, 0.2), ["shops", "farms", "mines"]
    expected = vl.portfolio_loss(**SMALL, sector=SECTOR, sector_correlation=correlation)
    table = DataFrame(from_loadings(0.9, 0.5, 0.2, 0.1), [*order, "inns"], [*order, "inns"])
    labelled = {name: Series(value) for name, value in SMALL.items() if name != "lgd"}
    for change in [
        {"sector": NAMES, "sector_correlation": from_loadings(0.5, 0.2, 0.9)},
        {"sector": NAMES, "sector_correlation": table.iloc[::-1]},
        {"sector": Categorical(NAMES, ["inns", *order]), "sector_correlation": correlation},
        {"sector": Series(NAMES).iloc[::-1], "sector_correlation": table, **labelled},
    ]:
        found = vl.portfolio_loss(**SMALL | change).sector_contributions(0.99)
        assert_allclose(found[order], expected.sector_contributions(0.99), rtol=1e-9)


def changed(row, column, value):
    result = GENERAL.copy()
    result[row, column] = value
    return result


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sector_correlation": changed(0, 1, 0.5)}, "symmetric.*'farms', column 'mines'"),
        ({"sector_correlation": changed([1, 2], [2, 1], -0.9)}, "semi-definite.*'farms', 'mines'"),
        ({"sector_correlation": changed(1, 1, 0.2)}, "diagonal.*0.2 for the sector 'mines'"),
        ({"sector_correlation": changed(1, 2, np.nan)}, "no number in row 'mines', column 'shops'"),
        ({"sector_correlation": 100 * GENERAL}, "percentages"),
        ({"sector_correlation": 50}, "50%"),
        ({"sector_correlation": -0.6}, "at least -0.5 for 3 sectors"),
        ({"sector_correlation": "high"}, "sector_correlation must be a number"),
        ({"sector_correlation": np.eye(2)}, "in the order .'farms', 'mines', 'shops'"),
        ({"sector_correlation": DataFrame(1, NAMES[1:3], NAMES[1:3])}, "no row.*'mines'"),
        ({"sector_correlation": None}, "sector needs sector_correlation"),
        ({"sector": None}, "sector_correlation needs sector"),
        ({"sector": [*NAMES[:5], None]}, "no label for the loan at position 5"),
        ({"sector": [0, 0, np.nan, 1, 1, 1]}, "no label for the loan at position 2"),
        ({"sector": NAMES[:5]}, "each of the 6 loans"),
        ({"sector": "shops!"}, "a label for each loan"),
        ({"borrower": [1, 2, 2, 3, 4, 5]}, "positions 1 and 2.*'shops' and 'farms'"),
        ({"degrees_of_freedom": 0}, "degrees_of_freedom must be 1 or more"),
        ({"degrees_of_freedom": [3, 4]}, "degrees_of_freedom must be a single number"),
        ({"rng": "seed"}, "rng must be"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        vl.portfolio_loss(**SMALL | {"sector": NAMES, "sector_correlation": 0.5} | change)


def test_contributions_by_sector_need_sectors():
    with pytest.raises(ValueError, match="needs sectors"):
        vl.portfolio_loss(**SMALL).sector_contributions(0.99)


def test_tables_too_large_for_memory_are_refused(monkeypatch):
    monkeypatch.setattr("vasicek_lib.portfolio._sector_sums._MAX_ENTRIES", 100)
    with pytest.raises(ValueError, match="larger loss_unit"):
        vl.portfolio_loss(**SMALL, sector=SECTOR, sector_correlation=0.5)
