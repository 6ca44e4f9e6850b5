"""The short cuts of benchmarks/method_comparison.py, and a sample against the file it writes."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import vasicek_lib as vl

STORED = vl.datasets.method_comparison().set_index(["truth", "years", "method", "measure"])


@pytest.fixture(scope="module")
def benchmark():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
        module = importlib.import_module("method_comparison")
        patch.setattr(module, "TOTALS", np.array([0, 5, 18, 30, 200]))  # Fewer, to save time.
        yield module


def test_the_short_cuts_agree_with_the_library(benchmark):
    defaults = benchmark.real_scale("defaults")[:, 0]
    defaults[3] = 5  # The total then lies between two of those at which the bound is exact.
    record = {"obligors": benchmark.OBLIGORS[:, 0], "defaults": defaults, "rho": 0.24}
    answers = benchmark.own_record(defaults)
    bound = vl.most_prudent_pd_from_history(**record, confidence=0.9)
    flat, jeffreys = (vl.vasicek_posterior(**record, prior=x).pd for x in ("flat", "jeffreys"))
    for method, pd in {
        "Prudent bound": bound,
        "Flat prior": flat.mean(),
        "Jeffreys' prior": jeffreys.mean(),
        "Jeffreys' predictive": jeffreys.distribution,
    }.items():
        loss = vl.homogeneous_loss(pd=pd, rho=0.24, lgd=1)
        assert answers[method] == pytest.approx((loss.mean(), loss.value_at_risk(0.999)), rel=2e-3)


def test_the_stressed_bound_agrees_with_the_library(benchmark):
    defaults = benchmark.real_scale("defaults")[:, 0]
    record = {"obligors": benchmark.OBLIGORS[:, 0], "defaults": defaults, "rho": 0.45}
    bound = vl.most_prudent_pd_from_history(**record, confidence=0.9)
    rate = vl.homogeneous_loss(pd=bound, rho=0.45, lgd=1).value_at_risk(0.999)
    assert benchmark.stressed_bound(defaults) == pytest.approx((bound, rate), rel=2e-3)


def test_the_bound_at_a_lower_confidence_agrees_with_the_library(benchmark):
    defaults = benchmark.real_scale("defaults")[:, 0]
    record = {"obligors": benchmark.OBLIGORS[:, 0], "defaults": defaults, "rho": 0.24}
    bound = vl.most_prudent_pd_from_history(**record, confidence=0.75)
    assert benchmark.lower_bound(defaults, 0.75)[0] == pytest.approx(bound, rel=2e-3)


def test_the_curve_is_the_logistic_fit(benchmark):
    defaults = benchmark.real_scale("defaults")
    n, k = benchmark.OBLIGORS.sum(axis=0)[:-1], defaults.sum(axis=0)[:-1]
    defaulted = np.concatenate([np.arange(size) < count for size, count in zip(n, k, strict=True)])
    fit = vl.fit_logistic(predictors=np.repeat(range(len(n)), n), defaulted=defaulted)
    assert benchmark.curve(defaults)[0] == pytest.approx(fit.predict(predictors=[0])[0])


def test_the_chance_of_a_breach_is_that_of_simulated_years(benchmark):
    truth, draws = benchmark.Truth(pd=0.001, rho=0.3, theta=0.5), 100_000
    factor = 0.5 * -2 + np.sqrt(0.75) * np.random.default_rng(1).standard_normal(draws)
    share = np.mean(ndtr((ndtri(0.001) - np.sqrt(0.3) * factor) / np.sqrt(0.7)) > 0.005)
    error = np.sqrt(share * (1 - share) / draws)
    assert benchmark.breach(truth, -2, 0.005) == pytest.approx(share, abs=3 * error)


def test_the_file_agrees_with_a_sample(benchmark):
    rows = list(benchmark.study("Higher PD", histories=100, scale_histories=15))
    assert len(rows) * len(benchmark.TRUTHS) == len(STORED)
    for *key, value, _, histories in rows:
        stored = STORED.loc[tuple(key)]
        error = stored["error"] * np.sqrt(stored["histories"] / histories)
        assert value == pytest.approx(stored["value"], abs=4 * error), key
