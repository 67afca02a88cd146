"""A given number of components: as many as lambda holds, and never a fit that runs away."""

import numpy as np
import pytest

from lpca_nb import LogisticPCA, estimator, load_cna
from lpca_nb.deviance import deviance_ratios
from lpca_nb.engine import tiles
from lpca_nb.links import LOGIT, loss, signs
from lpca_nb.mm import given_start
from lpca_nb.table import as_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rare_columns(seed):
    """Five columns that go together, among 150 with a single 1."""
    rng = np.random.default_rng(seed)
    drivers = rng.random((60, 5)) < np.where(rng.random((60, 1)) < 0.3, 0.8, 0.05)
    return np.hstack([drivers, np.eye(60)[:, rng.integers(60, size=150)]])


@pytest.mark.parametrize("lam, most", [(308, 5), (343.4458, 4), (370, 3)])
def test_asking_for_more_never_disproves_the_warning(lam, most):
    cna, asked = load_cna().X, range(2, 8)
    kept = [np.count_nonzero(LogisticPCA(k, lam=lam).fit(cna).singular_values_) for k in asked]
    assert kept == [min(k, most) for k in asked]


@pytest.mark.parametrize("seed, k, link", [(0, 2, "logit"), (1, 4, "logit"), (1, 2, "probit")])
def test_forced_components_are_finite_and_converged(seed, k, link):
    model = LogisticPCA(k, link=link).fit(rare_columns(seed))
    assert model.converged_ and 0 < model.singular_values_[0] < 2000
    assert model.deviance_ratio_.min() >= 0 and 0 < model.deviance_explained_ < 1
    assert set(np.argsort(-np.abs(model.components_[0]))[:3]) < set(range(5))


def test_a_fit_that_runs_away_is_dropped_as_soon_as_it_does(monkeypatch):
    passes = []
    monkeypatch.setattr(tiles, "tick", lambda: passes.append(1))
    model = LogisticPCA(3).fit(rare_columns(0))
    with_care = len(passes)

    passes.clear()
    monkeypatch.setattr(estimator, "wary", lambda solver: solver)
    patient = LogisticPCA(3).fit(rare_columns(0))
    assert 0 < with_care < len(passes) / 3
    np.testing.assert_array_equal(model.scores_, patient.scores_)


def test_the_shares_of_components_that_cancel_are_not_absurd():
    X = rare_columns(0)
    model = LogisticPCA(2, lam=10, max_iter=30).fit(X)
    assert model.singular_values_[1] > 1000
    assert model.deviance_ratio_.min() >= 0 and model.deviance_explained_ <= 1
    nonsense = given_start(np.zeros(155), 50 * np.outer(np.arange(60) % 2 - 0.5, np.ones(155)))
    by_component, by_column = deviance_ratios(as_table(X), nonsense, LOGIT)
    assert not by_component.any() and not by_column.any()


def test_the_largest_component_keeps_a_share_when_alone_it_is_too_sure():
    model = LogisticPCA(2, lam=10, max_iter=30).fit(rare_columns(0))
    first = model.offset_ + model.scores_[:, :1] @ model.components_[:1]
    S = signs(rare_columns(0))
    assert loss(first, S) > loss(LOGIT.theta(rare_columns(0).mean(axis=0)), S)
    assert 0.02 < model.deviance_ratio_[0] < model.deviance_explained_


def test_far_more_components_than_columns_are_zeros():
    model = LogisticPCA(100_000).fit(rare_columns(0)[:, :4])
    assert model.scores_.shape == (60, 100_000) and not model.scores_[:, 4:].any()
