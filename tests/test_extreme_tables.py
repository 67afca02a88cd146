"""Tables without noise, where a likelihood alone has no maximum: no fit may run away in silence."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning

from lpca_nb import BayesianLogisticPCA, LogisticPCA, LogisticPCACV
from lpca_nb.links import get_link

pytestmark = pytest.mark.filterwarnings("ignore:Columns that do not vary")


def lineages(genomes, genes, n_lineages, flips, seed):
    """Copies of a few ancestors, with a share of the cells flipped."""
    rng = np.random.default_rng(seed)
    ancestors = rng.random((n_lineages, genes)) < 0.5
    return ancestors[np.arange(genomes) % n_lineages] ^ (rng.random((genomes, genes)) < flips)


@st.composite
def extreme_tables(draw):
    I, J = draw(st.sampled_from([(120, 30), (30, 100), (300, 8), (30, 10), (6, 4)]))
    seed, groups = draw(st.integers(0, 1000)), draw(st.integers(2, 4))
    rng = np.random.default_rng(seed)
    rows, columns = np.arange(I)[:, None], np.arange(J)
    kinds = {
        "blocks": rows % groups == columns % groups,
        "lineages": lineages(I, J, groups, 0.002, seed),
        "Guttman scale": rows / I > (columns + 0.5) / J,
        "one odd row": (rows == 0) ^ (columns % 2 == 0),
        "a single 1 in each row": rows % J == columns,
        "rows of all 0 or all 1": np.where(rows % 3, rows % 3 == 1, rng.random((I, J)) < 0.5),
    }
    X = kinds[draw(st.sampled_from(list(kinds)))].astype(float)
    X[:2, 0] = 0, 1  # so that some column varies, and has cells to hold out
    X[2:4, 0] = 0, 1
    X[4:][rng.random((I - 4, J)) < draw(st.sampled_from([0, 0.3]))] = np.nan
    return X


def fit_and_listen(model, X):
    """Fit, and say whether the model warned that it had not converged."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model.fit(X)
    return any(warning.category is ConvergenceWarning for warning in caught)


def assert_transform_gives_the_scores(model, X, covariates=()):
    error = np.linalg.norm(model.transform(X, *covariates) - model.scores_)
    assert error <= 0.02 * np.linalg.norm(model.scores_)


def largest_theta(model):
    """On the scale of the logit, whatever the link."""
    Theta = model.offset_ + model.scores_ @ model.components_
    return np.abs(Theta).max() * 2 * np.sqrt(get_link(model.link).L)


links = st.sampled_from(["logit", "probit"])


@settings(max_examples=60)
@given(extreme_tables(), links, st.booleans())
def test_the_bayesian_fit_is_always_moderate(X, link, row_effects):
    model = BayesianLogisticPCA(link=link, row_effects=row_effects)
    assert not fit_and_listen(model, X) and model.converged_
    assert largest_theta(model) < 50
    assert_transform_gives_the_scores(model, X)


@settings(max_examples=40)
@given(
    extreme_tables(),
    links,
    st.sampled_from(["gdp", "nuclear", "lq", "scad", "exact"]),
    st.sampled_from([None, 1, 3]),
)
def test_a_penalised_fit_is_right_or_warns(X, link, penalty, k):
    k = k or (2 if penalty == "exact" else None)
    model = LogisticPCA(k, penalty=penalty, link=link, max_iter=100)
    warned = fit_and_listen(model, X)
    assert np.isfinite(model.scores_).all() and np.isfinite(model.predict_proba(X)).all()
    if penalty in ("gdp", "nuclear", "lq"):  # these never go flat, so there is a minimum
        assert not warned
    if not warned:
        assert model.converged_
        assert_transform_gives_the_scores(model, X)


@settings(max_examples=15)
@given(extreme_tables(), links, st.sampled_from(["gdp", "nuclear", "scad"]))
def test_a_selected_fit_is_right_or_warns(X, link, penalty):
    model = LogisticPCACV(penalty=penalty, link=link, n_splits=1, random_state=0)
    warned = fit_and_listen(model, X)
    assert np.isfinite(model.predict_proba(X)).all() and np.isfinite(model.cv_error_)
    if not warned:
        assert model.converged_
        assert_transform_gives_the_scores(model, X)


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize(
    ("X", "rank"),
    [(np.kron(np.eye(3), np.ones((40, 10))), 2), (lineages(120, 600, 6, 0.001, 0), 5)],
    ids=["blocks", "lineages"],
)
def test_clean_groups_get_their_rank_and_moderate_logits(X, rank, link):
    model = BayesianLogisticPCA(link=link).fit(X)
    assert model.converged_ and model.n_components_ == rank and largest_theta(model) < 25
    assert np.mean((model.predict_proba(X) > 0.5) == X) > 0.998
    assert_transform_gives_the_scores(model, X)


@pytest.mark.filterwarnings("ignore:No structure")
def test_a_covariate_that_decides_every_cell_has_moderate_effects():
    party = np.arange(80) % 2
    X = np.outer(party, np.ones(20))
    model = BayesianLogisticPCA().fit(X, covariates=np.where(party, "left", "right"))
    assert model.converged_ and model.n_components_ == 0
    assert np.all((np.abs(model.coef_) > 5) & (np.abs(model.coef_) < 25))
