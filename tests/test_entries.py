"""A table as a list of entries: the same answers as from an array, and nothing of its size."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit

from lpca_nb import (
    BayesianLogisticPCA,
    LogisticPCA,
    LogisticPCACV,
    impute,
    plot_calibration,
    plot_data,
    read_binary,
    sample_posterior,
)
from lpca_nb import table as table_module
from lpca_nb.engine.svd import partial_svd
from lpca_nb.engine.tiles import sweep
from lpca_nb.entries import EntryList, product
from lpca_nb.links import LOGIT, signs
from lpca_nb.mm import LowRank
from lpca_nb.penalised.stopping import separates
from lpca_nb.schema.containers import unpack
from lpca_nb.schema.frames import check_table
from lpca_nb.selection import held_out_error, hold_out
from lpca_nb.table import Table, as_table

pytestmark = pytest.mark.filterwarnings(
    "ignore:(No structure|Columns that do|Only 0|The chains disagree)"
)
LONG = ("user", "item", "correct")


def uneven(I, J, share, seed, size=2.0):
    """A table of rank 2 whose rows and columns have very different numbers of observed cells."""
    rng = np.random.default_rng(seed)
    Theta = rng.normal(size=J) + size * rng.normal(size=(I, 2)) @ rng.normal(size=(2, J))
    seen = share * np.outer(rng.exponential(size=I), rng.exponential(size=J))
    return np.where(rng.random((I, J)) < seen, rng.random((I, J)) < expit(Theta), np.nan)


def both_forms(X):
    return as_table(X), Table(EntryList(sparse.csr_array(signs(X).astype(np.int8))))


def in_both_forms(work):
    """`work()` when no table becomes a list, and when every table with a gap does."""
    results = []
    for share in 0, 1:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(table_module, "_LISTED_SHARE", share)
            patch.setattr(table_module, "_LEAST_LISTED_CELLS", 0)
            results.append(work())
    return results


tables = st.builds(
    uneven, st.integers(1, 1500), st.integers(1, 90), st.floats(0, 1), st.integers(0, 1000)
)


@settings(max_examples=60)
@given(tables, st.booleans())
def test_each_operation_gives_the_same_in_both_forms(X, is_wide):
    X = X.T if is_wide else X
    (I, J), rng = X.shape, np.random.default_rng(0)
    A, B, weights = rng.normal(size=(I, 3)), rng.normal(size=(J, 3)), rng.random(I)
    keep, rows = rng.random(J) < 0.7, rng.integers(I, size=5)
    model = LowRank(B[:, 0].copy(), A.copy(), np.ones(3), B.copy())

    def terms(rows, S, Theta):
        return weights[rows] @ np.sum(S * Theta, axis=1), S * np.tanh(Theta)

    def matrix(rows, columns, S):
        return S * product(A[rows], B, columns)

    def results(table):
        loss, (sums,) = sweep(table, terms, [(A, B)], [(A, B)], dtype=float)
        yield from (loss, sums, table.counts, table.row_counts, table.weighted_counts(weights))
        yield partial_svd(table, matrix, k=2, depth=4)[1]
        yield separates(table, model, free=np.ones(3, dtype=bool))
        train = hold_out(table, random_state=0)
        for other in table.columns(keep), table.transposed(), Table(table.codes[rows]), train:
            assert other.is_list == table.is_list
            yield other.to_array()
        if np.sum(train.counts) < np.sum(table.counts):
            yield held_out_error(model, table, train, LOGIT)

    for dense, listed in zip(*map(results, both_forms(X)), strict=True):
        assert_allclose(listed, dense, atol=1e-8)


ESTIMATORS = [
    LogisticPCA(),
    LogisticPCA(2, link="probit"),
    LogisticPCACV(n_splits=2, random_state=0),
    BayesianLogisticPCA(tol=1e-10),
    BayesianLogisticPCA(2, row_effects=True, link="probit", tol=1e-10),
]


@pytest.mark.parametrize("model", ESTIMATORS, ids=repr)
@settings(max_examples=4)
@given(st.sampled_from([(300, 120), (90, 400)]), st.integers(0, 1000))
def test_both_forms_give_the_same_fit(model, shape, seed):
    X, new = np.split(uneven(shape[0] + 20, shape[1], 0.5, seed), [-20])

    def work():
        fit = model.fit(X)
        return fit.objective_, fit.deviance_ratio_, fit.score(new), fit.predict_proba(new)

    dense, listed = in_both_forms(work)
    assert listed[0] == pytest.approx(dense[0], rel=1e-6)
    for ours, theirs in zip(listed[1:], dense[1:], strict=True):
        assert_allclose(ours, theirs, atol=2e-3)


def test_a_large_partial_svd_is_the_same_too():
    X = uneven(700, 600, 0.1, seed=0)
    dense, listed = (partial_svd(t, lambda _, __, S: S * 1.0, 5, depth=4) for t in both_forms(X))
    assert_allclose(listed[1], dense[1])
    assert_allclose(np.abs(listed[2]), np.abs(dense[2]), atol=1e-8)


def test_covariates_weights_and_the_sampler():
    X, rng = uneven(200, 60, 0.5, seed=0), np.random.default_rng(0)
    age, weights = rng.normal(size=(200, 1)), rng.integers(3, size=200)

    def work():
        model = BayesianLogisticPCA(2, tol=1e-10).fit(X, covariates=age, sample_weight=weights)
        draws = sample_posterior(model, X, age, n_draws=600, n_chains=1, random_state=0)
        return model, draws.summary("coef").dropna()

    (dense, theirs), (listed, ours) = in_both_forms(work)
    assert_allclose(listed.scores_, dense.scores_, atol=0.01)
    assert_allclose(listed.coef_, dense.coef_, atol=1e-3)
    assert np.all(np.abs(ours["mean"] - theirs["mean"]) < theirs["std"] / 2)


def test_the_outputs_that_have_every_cell():
    X = uneven(100, 30, 0.5, seed=0)
    X = X[:, ~np.isnan(X).all(axis=0)]

    def work():
        ax = plot_calibration(BayesianLogisticPCA().fit(X), X, test_size=0.3, random_state=0)
        filled = impute(sparse.csr_array(X), random_state=0).toarray()
        return ax.lines[0].get_xydata(), plot_data(X).images[0].get_array(), filled

    dense, listed = in_both_forms(work)
    assert_allclose(listed[0], dense[0], atol=1e-3)
    assert_array_equal(listed[1], dense[1])
    assert_array_equal(listed[2][~np.isnan(X)], X[~np.isnan(X)])
    assert np.abs(listed[2] - dense[2]).mean() < 0.03


def test_the_form_follows_the_share_of_observed_cells():
    for shape, share, is_list in ((500, 400), 0.02, True), ((500, 400), 0.5, False):
        X = uneven(*shape, share, seed=0)
        gaps = pd.DataFrame(X).astype(pd.SparseDtype(float))
        for container in X, gaps, sparse.csr_array(X):
            data = check_table(container)
            assert data.table.is_list == is_list
            assert_array_equal(data.table.to_array(), X)
        pd.testing.assert_frame_equal(check_table(gaps).coding, check_table(X).coding)
    assert not check_table(uneven(50, 40, 0.02, seed=0)).table.is_list


def test_a_sparse_frame_keeps_its_codes_and_its_column_names():
    X = pd.DataFrame(uneven(500, 400, 0.05, seed=0)).add_prefix("q")
    gaps = pd.SparseDtype(float)
    assert_array_equal(check_table((2 * X - 1).astype(gaps)).table.to_array(), X)
    model = BayesianLogisticPCA(1).fit(X)
    assert_allclose(model.transform(X.iloc[:, ::-1].astype(gaps)), model.transform(X))
    with pytest.raises(ValueError, match="holds 0.0 in row"):
        BayesianLogisticPCA(1).fit(2 * X - 1).transform(X.astype(gaps))


def test_a_new_log_that_lacks_items_is_scored_as_the_manual_says():
    X = pd.DataFrame(uneven(500, 400, 0.05, seed=0)).add_prefix("q")
    model, new = BayesianLogisticPCA(1).fit(X), X.iloc[:, 100:].astype(pd.SparseDtype(float))
    reindexed = new.reindex(columns=X.columns)  # which adds dense columns
    assert unpack(reindexed).is_list
    expected = model.transform(X.iloc[:, 100:].reindex(columns=X.columns))
    assert_allclose(model.transform(reindexed), expected)

    page = (Path(__file__).parents[1] / "docs/reading_rules.md").read_text(encoding="utf-8")
    names = {"model": model, "new": new, "pd": pd}
    exec(re.search(r"(?s)```python\n(gap = .*?)```", page)[1], names)
    assert_allclose(names["scores"], expected)


@pytest.fixture(scope="module")
def huge_log(tmp_path_factory):
    """A file that stands for 1.2 billion cells, with 200,000 answers."""
    rng, n = np.random.default_rng(0), 200_000
    user, item = np.arange(n) % 100_000, np.arange(n) % 12_001
    item[100_000:] = (item[:100_000] + rng.integers(1, 12_001, 100_000)) % 12_001  # links them all
    correct = rng.random(n) < expit(rng.normal(size=12_001)[item])
    path = tmp_path_factory.mktemp("log") / "log.csv"
    pd.DataFrame({"user": user, "item": item, "correct": correct * 1}).to_csv(path, index=False)
    return path


def test_nothing_the_size_of_the_table_is_made_and_dense_outputs_are_refused(huge_log):
    tracemalloc.start()
    X = read_binary(huge_log, long=LONG).X
    model = BayesianLogisticPCA(1, tol=1e-3).fit(X)
    scores = model.transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert X.shape == (100_000, 12_001) and len(scores) == 100_000 and peak < X.size / 4
    assert model.sample_counts_.sum() == 200_000

    for work in model.predict_proba, impute, LogisticPCA(solver="mm").fit:
        with pytest.raises(ValueError, match="100,000 x 12,001 cells, which would take 10 GB"):
            work(X)


def test_the_summary_says_when_items_have_too_few_answers():
    X = uneven(300, 2000, 0.02, seed=0)
    assert "too few to learn its loadings" in BayesianLogisticPCA().fit(X).summary()
    assert "too few to learn" not in BayesianLogisticPCA(row_effects=True).fit(X).summary()
    assert "too few to learn" not in BayesianLogisticPCA().fit(uneven(300, 20, 0.5, 0)).summary()


@pytest.mark.parametrize("seed", range(3))
def test_columns_of_a_few_cells_do_not_stall_the_solver(seed, monkeypatch):
    X = uneven(300, 2000, 0.02, seed, size=1.0)
    passes = []
    monkeypatch.setattr("lpca_nb.engine.tiles.tick", lambda: passes.append(1))
    model = LogisticPCA().fit(X)
    assert model.converged_
    assert len(passes) < 150  # 40 to 70; with no floor under the curvature, 230 to 500


def test_items_that_all_got_right_count_towards_the_row_effects():
    rng = np.random.default_rng(0)
    ability = rng.normal(0, 1.5, size=(100, 1))
    seen = rng.random((100, 1500)) < 0.03
    X = np.where(seen, rng.random(seen.shape) < expit(ability + 1), np.nan)
    varies = as_table(X).varies
    model = BayesianLogisticPCA(row_effects=True).fit(X)
    assert set(model.set_aside_.values()) == {"all missing"}
    without = BayesianLogisticPCA(row_effects=True).fit(X[:, varies])
    ours, theirs = (np.std(fit.row_effects_ - ability[:, 0]) for fit in (model, without))
    assert ours < 0.9 * theirs
    assert 0 < model.effects_deviance_ratio_ < 1

    at_the_effects = expit(model.offset_ + model.row_effects_[:, None])
    is_empty = ~seen.any(axis=0)
    assert_allclose(model.predict_proba(X)[:, is_empty], at_the_effects[:, is_empty], atol=0.03)
