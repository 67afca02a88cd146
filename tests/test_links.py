"""The links, their derivatives and the masked likelihood."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from lpca_nb.links import LOGIT, PROBIT, get_link, gradient, loss, signs

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
each_link = pytest.mark.parametrize("link", [LOGIT, PROBIT], ids=repr)
LAW = {LOGIT: stats.logistic, PROBIT: stats.norm}


def table(seed, shape=(7, 5)):
    rng = np.random.default_rng(seed)
    return rng.choice([0, 1, np.nan], shape, p=[0.4, 0.4, 0.2]), rng.normal(0, 1.5, shape)


@each_link
@seeded
@given(m=st.floats(-700, 700))
def test_derivatives_match_finite_differences(link, m):
    h = 1e-4
    for function, derivative in [(link.loss, link.slope), (link.slope, link.curvature)]:
        difference = (function(m + h) - function(m - h)) / (2 * h)
        assert derivative(m) == pytest.approx(difference, rel=1e-6, abs=1e-12)


@each_link
@seeded
@given(seed=st.integers(0, 10**6))
def test_gradient_matches_finite_differences(link, seed):
    X, Theta = table(seed)
    S, steps = signs(X), 1e-5 * np.eye(X.size).reshape(-1, *X.shape)
    differences = [(loss(Theta + h, S, link) - loss(Theta - h, S, link)) / 2e-5 for h in steps]
    np.testing.assert_allclose(gradient(Theta, S, link).ravel(), differences, atol=1e-7)


@each_link
def test_loss_is_the_bernoulli_likelihood_of_the_observed_cells(link):
    X, Theta = table(0)
    seen = ~np.isnan(X)
    expected = -stats.bernoulli.logpmf(X[seen], LAW[link].cdf(Theta[seen])).sum()
    assert loss(Theta, signs(X), link) == pytest.approx(expected)


@each_link
def test_missing_cells_change_nothing(link):
    X, Theta = table(1)
    S, other = signs(X), np.where(np.isnan(X), -900, Theta)
    assert loss(other, S, link) == loss(Theta, S, link)
    np.testing.assert_array_equal(gradient(other, S, link), gradient(Theta, S, link))
    assert not gradient(Theta, S, link)[np.isnan(X)].any()


@each_link
def test_swapping_zeros_and_ones_mirrors_theta(link):
    X, Theta = table(2)
    assert loss(-Theta, signs(1 - X), link) == loss(Theta, signs(X), link)


@each_link
def test_curvature_bound_holds_far_out_and_is_tight(link):
    m = np.linspace(-900, 900, 18001)
    assert np.isfinite([link.loss(m), link.slope(m)]).all()
    assert link.curvature(m).min() >= 0
    assert link.L - 1e-5 < link.curvature(m).max() <= link.L


def test_tails_match_their_asymptotes():
    assert (LOGIT.loss(-800.0), LOGIT.slope(-800.0)) == (800, -1)
    assert LOGIT.loss(300.0) == pytest.approx(np.exp(-300), rel=1e-12, abs=0)
    assert PROBIT.loss(-500.0) == pytest.approx(500**2 / 2 + np.log(500 * np.sqrt(2 * np.pi)), 1e-9)
    assert PROBIT.slope(-500.0) == pytest.approx(-500 - 1 / 500, rel=1e-9)


@each_link
def test_noise_probability_and_theta_describe_one_law(link):
    theta = np.linspace(-5, 5, 21)
    np.testing.assert_allclose(link.probability(theta), LAW[link].cdf(theta))
    np.testing.assert_allclose(link.theta(link.probability(theta)), theta, atol=1e-8)
    draws = link.noise(np.random.default_rng(0), (20_000,))
    assert stats.kstest(draws, link.probability).pvalue > 1e-3


@each_link
def test_best_offset_is_the_link_of_the_observed_frequency(link):
    S = signs([1, 0, 0, np.nan, 0, np.nan])
    best = optimize.minimize_scalar(lambda mu: loss(mu, S, link)).x
    assert best == pytest.approx(link.theta(1 / 4), abs=1e-6)


def test_signs():
    np.testing.assert_array_equal(signs([1, 0, np.nan]), [1, -1, 0])
    np.testing.assert_array_equal(signs(np.array([1, 0], np.uint8)), [1, -1])


@pytest.mark.parametrize("stray", [2, -1, 0.5, np.inf])
def test_signs_refuses_what_is_not_binary(stray):
    with pytest.raises(ValueError, match=f"only 0, 1 and NaN, but it holds {stray}"):
        signs([[0, 1], [np.nan, stray]])


def test_get_link():
    assert get_link("logit") is LOGIT and get_link("probit") is get_link(PROBIT) is PROBIT
    for wrong in ("cloglog", None, 1, type(LOGIT)):
        with pytest.raises(ValueError, match="link must be 'logit' or 'probit'"):
            get_link(wrong)
