"""A given number of components: as many as lambda holds, and then small ones."""

import numpy as np
import pytest

from lpca_nb import LogisticPCA, bootstrap_loadings, load_cna, load_model, varimax
from lpca_nb.deviance import deviance_ratios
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


def rank_two(I, J, seed):
    """A table, and a copy with a tenth of its cells hidden."""
    rng = np.random.default_rng(seed)
    Theta = rng.normal(size=(I, 2)) @ rng.normal(size=(2, J)) + rng.normal(size=J)
    X = Theta + rng.logistic(size=Theta.shape) > 0
    return X, np.where(rng.random(X.shape) < 0.1, np.nan, X)


@pytest.mark.parametrize("k", [8, 20])
@pytest.mark.parametrize("shape", [(100, 20), (60, 40), (300, 30), (40, 200)])
@pytest.mark.parametrize("seed", range(3))
def test_too_many_components_hardly_harm_the_predictions(k, shape, seed):
    X, train = rank_two(*shape, seed)
    losses = []
    for model in LogisticPCA().fit(train), LogisticPCA(k).fit(train):
        Pi = model.predict_proba(train)
        losses.append(-np.log(np.where(X, Pi, 1 - Pi))[np.isnan(train)].mean())
    assert np.count_nonzero(model.singular_values_) == k
    assert losses[1] < 1.01 * losses[0]


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize("penalty", ["gdp", "nuclear", "lq"])
@pytest.mark.parametrize("shape", [(200, 30), (30, 200), (530, 520)])
def test_the_further_components_are_small_and_follow_the_defaults(penalty, link, shape):
    _, X = rank_two(*shape, seed=0)
    default = LogisticPCA(penalty=penalty, link=link).fit(X)
    model, r = LogisticPCA(12, penalty=penalty, link=link).fit(X), default.n_components_
    assert model.lam_ == default.lam_ and model.converged_
    np.testing.assert_array_equal(model.scores_[:, :r], default.scores_)
    sigma, U, V = model.singular_values_, model.scores_, model.components_
    assert np.all(np.diff(sigma) < 0) and sigma[-1] > 0
    assert np.sqrt(np.mean((U[:, r:] @ V[r:]) ** 2)) < 0.2  # what they add to a typical theta
    np.testing.assert_allclose(V @ V.T, np.eye(12), atol=1e-10)
    np.testing.assert_allclose(U.T @ U, np.diag(sigma**2), atol=1e-6)
    np.testing.assert_allclose(U.mean(axis=0), 0, atol=1e-10)
    np.testing.assert_allclose(model.transform(X), U, atol=0.01)
    np.testing.assert_allclose(model.transform(X)[:, r:], U[:, r:], atol=0.001)


def test_the_further_components_are_saved_and_resampled(tmp_path):
    _, X = rank_two(200, 30, seed=0)
    model = LogisticPCA(4).fit(X)
    model.save(tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    np.testing.assert_array_equal(loaded.transform(X), model.transform(X))
    found = bootstrap_loadings(model, X, n_resamples=39, random_state=0)
    widths = (found.upper - found.lower).median()
    assert widths[["PC3", "PC4"]].min() > widths[["PC1", "PC2"]].max() > 0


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


def test_a_table_of_low_rank_gets_no_component_of_rounding():
    with pytest.warns(UserWarning, match="Only 2 of the 4"):
        model = LogisticPCA(4).fit(np.kron(np.eye(3), np.ones((20, 10))))
    assert not model.scores_[:, 2:].any()


def test_the_further_components_are_named_and_kept_apart():
    _, X = rank_two(200, 30, seed=0)
    default, model = LogisticPCA().fit(X), LogisticPCA(8).fit(X)
    assert "from PC3 on do not stand out" in varimax(model).summary()
    assert "do not stand out" not in default.summary()
    np.testing.assert_allclose(varimax(model).scores_[:, :2], varimax(default).scores_)
    ours, theirs = (
        bootstrap_loadings(fit, X, n_resamples=39, random_state=0) for fit in (model, default)
    )
    np.testing.assert_allclose(ours.upper.iloc[:, :2], theirs.upper)
