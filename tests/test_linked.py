"""Designs whose rows meet only through a chain of shared columns, and tables that fall apart."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from lpca_nb import (
    BayesianLogisticPCA,
    LogisticPCA,
    LogisticPCACV,
    bootstrap_loadings,
    impute,
    sample_posterior,
)
from lpca_nb.engine.linked import weak_cut
from lpca_nb.mm import spectral_start
from lpca_nb.table import as_table

ESTIMATORS = [LogisticPCA(), LogisticPCACV(n_splits=1, random_state=0), BayesianLogisticPCA()]
each_estimator = pytest.mark.parametrize("model", ESTIMATORS, ids=lambda m: type(m).__name__)


def forms(n_forms=8, shared=10, is_ring=False, pupils=100):
    """Which cells are observed, if each form of 30 items shares some with the next."""
    J = n_forms * (30 - shared) + (0 if is_ring else shared)
    first = np.repeat(np.arange(n_forms) * (30 - shared), pupils)
    return (np.arange(J) - first[:, None]) % J < 30


def terms(rng):
    """The same for legislators who serve three sessions of 50 votes, with staggered terms."""
    first = rng.integers(-2, 12, size=(240, 1))
    session = np.arange(600) // 50
    return (first <= session) & (session < first + 3)


def answers(observed, rank, rng):
    """A table with these cells and its true scores, with the rows and the columns shuffled."""
    observed = rng.permutation(rng.permutation(observed), axis=1)
    I, J = observed.shape
    scores, slopes = rng.normal(size=(I, rank)), 2 * rng.normal(size=(J, rank))
    slopes[:, 0] = rng.uniform(1, 3, J)
    Theta = scores @ slopes.T + rng.normal(size=J)
    return np.where(observed, Theta + rng.logistic(size=(I, J)) > 0, np.nan), scores


def recovery(found, truth):
    """The least canonical correlation of the leading scores with the true ones."""
    bases = [np.linalg.qr(A - A.mean(axis=0)).Q for A in (found[:, : truth.shape[1]], truth)]
    return np.linalg.svd(bases[0].T @ bases[1], compute_uv=False).min()


DESIGNS = {"chain": lambda rng: forms(), "ring": lambda rng: forms(is_ring=True), "terms": terms}
DESIGNS["two forms"] = lambda rng: forms(2, shared=5, pupils=200)


@pytest.mark.filterwarnings("ignore:Columns that do not vary", "ignore:The smallest lambda")
@each_estimator
@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_truth_is_recovered_with_the_rank_unknown(design, rank, model):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X, truth = answers(DESIGNS[design](rng), rank, rng)
        assert model.fit(X).n_components_ >= rank and recovery(model.scores_, truth) > 0.9


@pytest.mark.parametrize("model", [LogisticPCA(), BayesianLogisticPCA()], ids=repr)
def test_a_long_thin_chain(model):
    for seed in range(5):
        X, truth = answers(forms(30, shared=5, pupils=60), 1, np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore"):  # of columns that do not vary
            assert recovery(model.fit(X).scores_, truth) > 0.9


def test_a_list_of_entries_with_covariates_and_weights():
    rng = np.random.default_rng(0)
    X, truth = answers(forms(20, pupils=60), 1, rng)
    assert np.mean(~np.isnan(X)) < 0.1
    known = {"covariates": rng.normal(size=(1200, 1)), "sample_weight": rng.integers(1, 3, 1200)}
    assert recovery(BayesianLogisticPCA(1).fit(X, **known).scores_, truth) > 0.9


def booklets():
    """Two booklets that share only an item which everyone got right."""
    rng = np.random.default_rng(0)
    parts = [answers(np.ones(shape, dtype=bool), 1, rng)[0] for shape in [(60, 12), (50, 10)]]
    first, second = (
        pd.DataFrame(X).add_prefix(name).add_prefix(name.upper(), axis=0)
        for X, name in zip(parts, "ab", strict=True)
    )
    return pd.concat([first, second]).assign(easy=1)


@pytest.mark.parametrize("use", [*(model.fit for model in ESTIMATORS), impute])
def test_blocks_that_share_nothing_are_refused_by_name(use):
    blocks = r"60 rows \('A0'.* x 12 columns \('a0'.*; 50 rows \('B0'.* x 10 columns \('b0'"
    with pytest.raises(ValueError, match=f"2 blocks.*Fit each alone.*{blocks}"):
        use(booklets())
    with pytest.raises(ValueError, match="2 blocks"):
        use(sparse.csr_array(booklets().to_numpy()))


@pytest.mark.parametrize("link", ["grade", "sex", "one cell"])
@pytest.mark.parametrize("use", [LogisticPCA().fit, BayesianLogisticPCA().fit, impute])
def test_a_link_that_cannot_fix_a_sign_is_no_link(use, link):
    X = booklets()
    if link == "one cell":
        X.loc["A0", "b0"] = 1
    else:
        X[link] = np.arange(110) < 60 if link == "grade" else np.arange(110) % 2
    shared = "b0" if link == "one cell" else link
    with pytest.raises(ValueError, match=f"2 blocks .*in '{shared}'.*Fit each alone: (60|50) rows"):
        use(X)


def test_a_few_gaps_do_not_make_a_sparse_table_a_list():
    X = sparse.lil_array(np.random.default_rng(0).random((600, 300)) < 0.05, dtype=float)
    X[0, :200] = X[:400, 0] = np.nan
    table = as_table(X)
    assert table.linked.all() and weak_cut(table) is None and spectral_start(table, 2).rank == 2
    assert "entries" not in vars(table)


def test_a_row_of_weight_0_links_nothing():
    X = booklets()
    X.iloc[0] = X.iloc[0].fillna(1)
    with pytest.raises(ValueError, match="59 rows"):
        BayesianLogisticPCA().fit(X, sample_weight=np.arange(110) > 0)


@pytest.fixture(scope="module")
def log():
    """A table, and the same with two more pupils, who met two items of their own."""
    X = pd.DataFrame(answers(np.ones((80, 12), dtype=bool), 1, np.random.default_rng(0))[0])
    return X, pd.concat([X, pd.DataFrame([[0, 1], [1, 0]], [80, 81], [12, 13])])


@pytest.mark.filterwarnings("ignore:The chains disagree")
@each_estimator
def test_a_few_strays_are_set_aside(model, log):
    X, with_strays = log
    with pytest.warns(UserWarning, match="share no row .* set aside, with zero loadings: 12, 13"):
        model.fit(with_strays)
    assert model.set_aside_ == {12: "not linked", 13: "not linked"}
    assert not model.components_[:, 12:].any()
    assert np.allclose(model.scores_[80:], model.transform(with_strays * np.nan)[80:], atol=0.01)
    assert np.corrcoef(model.scores_[:80, 0], X.sum(axis=1))[0, 1] > 0.9
    if isinstance(model, BayesianLogisticPCA):
        assert not sample_posterior(model, with_strays, n_draws=10).slopes[:, :, 12:].any()
    else:
        found = bootstrap_loadings(model, with_strays, n_resamples=9, level=0.8, random_state=0)
        assert not found.upper.loc[12:].any(axis=None)


def test_the_gaps_of_stray_columns_are_not_imputed(log):
    with pytest.warns(UserWarning, match="stay missing: 12, 13"):
        filled = impute(log[1], random_state=0)
    pd.testing.assert_frame_equal(filled[[12, 13]], log[1][[12, 13]])
