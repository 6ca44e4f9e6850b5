"""The lines of Part II's table that no library function gives whole, against simulation."""

import numpy as np
import pytest
from scipy import stats

import vasicek_lib as vl
from vasicek_lib.book import running_table

DRAWS = 400_000
MOODYS = vl.datasets.moodys()
PROBITS, LGDS = stats.norm.ppf(MOODYS["speculative"]), 1 - MOODYS["recovery"].to_numpy()
YEARS = len(PROBITS)


def assert_is_capital_of(losses, capital):
    """The VaR that the capital implies is passed once in a thousand, within three errors."""
    breaches = np.mean(losses > capital + losses.mean())
    assert breaches == pytest.approx(0.001, abs=3 * np.sqrt(0.001 / len(losses)))


def next_probits(variance, rng):
    mean = rng.normal(PROBITS.mean(), np.sqrt(variance / YEARS))
    return rng.normal(mean, np.sqrt(variance))


def test_the_first_lines_are_the_plug_in_and_the_predictive():
    plug_in, with_error = running_table("estimation-error")
    mean_rate = stats.norm.cdf(-1.773265 / np.hypot(1, 0.275048))
    assert plug_in == pytest.approx(LGDS.mean() * (0.177925 - mean_rate), rel=1e-5)
    predictive = vl.fit_vasicek(rates=MOODYS["speculative"]).predictive(LGDS.mean())
    assert with_error == pytest.approx(predictive.capital(0.999), rel=1e-6)


def test_the_prior_on_rho_against_resampling_the_prior():
    rng = np.random.default_rng(1)
    rho = vl.beta_from_moments(mean=0.0924, deviation=0.0386).rvs(DRAWS, rng)
    variance = rho / (1 - rho)
    squares = YEARS * PROBITS.var() / variance
    likelihood = stats.chi2.pdf(squares, YEARS - 1) * squares
    variance = rng.choice(variance, DRAWS, p=likelihood / likelihood.sum())
    losses = LGDS.mean() * stats.norm.cdf(next_probits(variance, rng))
    assert_is_capital_of(losses, running_table("likelihood").iloc[-1])


def test_the_cyclical_lgd_against_draws_of_its_five_parameters():
    rng = np.random.default_rng(2)
    probit = next_probits(YEARS * PROBITS.var() / rng.chisquare(YEARS - 1, DRAWS), rng)
    centred = PROBITS - PROBITS.mean()
    (slope, level), (squares,), *_ = np.polyfit(centred, LGDS, 1, full=True)
    noise = np.sqrt(squares / rng.chisquare(YEARS - 2, DRAWS))
    levels = rng.normal(level, noise / np.sqrt(YEARS))
    slopes = rng.normal(slope, noise / np.sqrt(centred @ centred))
    lgd = rng.normal(levels + slopes * (probit - PROBITS.mean()), noise)
    assert_is_capital_of(lgd * stats.norm.cdf(probit), running_table("simulation").iloc[-1])


def test_the_heavy_tail_with_the_swings_counted_once_against_draws_of_a_t():
    shocks = np.random.default_rng(3).standard_t(5, DRAWS)
    probit = PROBITS.mean() + PROBITS.std(ddof=1) * shocks / shocks.std()
    assert_is_capital_of(LGDS.mean() * stats.norm.cdf(probit), running_table("stress").iloc[-1])


def test_each_chapter_keeps_the_lines_before_it_and_shows_its_own_in_bold():
    before, after = running_table("simulation"), running_table("inference")
    assert after.iloc[:-2].to_dict() == before.to_dict()
    assert after._repr_html_().count("bold") == 2
    with pytest.raises(ValueError, match="chapter must be one of"):
        running_table("bounds")


def test_a_what_if_is_shown_apart_and_in_its_own_chapter_only():
    table = running_table("cramer-rao")
    what_if = table.index[-1]
    last_group = table._repr_html_().split("<tbody>")[-1]
    assert ">A what-if" in last_group
    assert what_if in last_group
    for later in ("inference", "results", "stress"):
        assert what_if not in running_table(later)


def test_estimates_and_stresses_are_shown_apart():
    table = running_table("stress")
    _, *groups = table._repr_html_().split("<tbody>")
    assert [group.count("%</td>") for group in groups] == [4, 5]
    for group, kind in zip(groups, ["Estimates", "Stresses"], strict=True):
        assert f">{kind}" in group
    for label in table.index:
        assert (label in groups[-1]) == ("stress" in label.lower())
    assert "rowgroup" not in running_table("simulation")._repr_html_()


def test_the_closing_table_groups_every_line_and_marks_the_newest():
    table = running_table("stress")
    rows = table._repr_html_().split("<tr")
    for label, capital in table.items():
        assert sum(f">{label}" in row and f"{capital:.2%}" in row for row in rows) == 1
    assert sum("rowgroup" in row for row in rows) == 2
    (marked,) = (row for row in rows if "bold" in row)
    assert table.index[-1] in marked
