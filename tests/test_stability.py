"""Bootstrap intervals for anyone's model, and that penalty="auto" predicts better."""

import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.linalg import orthogonal_procrustes
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from lpca_nb import (
    BayesianLogisticPCA,
    LogisticPCA,
    LogisticPCACV,
    bootstrap_loadings,
    load_cna,
    load_votes,
    simulate,
)
from lpca_nb.selection import hold_out
from lpca_nb.stability import _align

X = simulate(80, 20, rank=2, snr=2, random_state=0).X.astype(float)


def quiet_fit(model, X):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(X)


def boot(model, X, **options):
    return bootstrap_loadings(
        model, X, **{"n_resamples": 9, "level": 0.8, "random_state": 0} | options
    )


def assert_same(a, b):
    for name in ("lower", "upper", "similarity"):
        np.testing.assert_allclose(getattr(a, name), getattr(b, name), atol=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize("penalty", ["gdp", "scad", "lq", "nuclear", "exact"])
def test_every_penalty_and_link_with_missing_cells(penalty, link):
    holes = hold_out(X, 0.1, 0).to_array()
    model = LogisticPCA(2, penalty=penalty, link=link).fit(holes)
    found = boot(model, holes)
    np.testing.assert_array_equal(found.loadings, model.components_.T)
    assert (found.lower < found.upper).all(axis=None)
    assert (found.lower >= -1).all(axis=None) and (found.upper <= 1).all(axis=None)
    assert ((found.lower + found.upper) / 2).corrwith(found.loadings).min() > 0.8


@pytest.mark.parametrize(
    "model", [LogisticPCACV(n_splits=1, random_state=0), LogisticPCA(solver="mm")], ids=repr
)
def test_the_result_depends_on_the_seed_and_on_nothing_else(model):
    before = model.fit(X).components_.copy()
    found = boot(model, X)
    assert_same(found, boot(model, X, n_jobs=2))
    assert_same(found, boot(model, sparse.csc_array(X)))
    assert not found.lower.equals(boot(model, X, random_state=1).lower)
    np.testing.assert_array_equal(model.components_, before)
    assert model.offset_.flags.writeable and model.components_.flags.writeable


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_the_backend_that_cannot_yield_its_results_works_too():
    model = LogisticPCA().fit(X)
    with joblib.parallel_config(backend="multiprocessing"):
        found = boot(model, X, n_jobs=2)
    assert_same(found, boot(model, X))


def test_names_codes_and_set_aside_columns():
    frame = pd.DataFrame(X).add_prefix("q").assign(never=0.0, unknown=np.nan)
    frame["q0"] = np.where(X[:, 0], "M", "F")
    model = quiet_fit(LogisticPCA(), frame)
    found = boot(model, frame[frame.columns[::-1]])
    assert found.lower.index.equals(frame.columns)
    assert not found.upper.loc[["never", "unknown"]].any(axis=None)
    plain = boot(LogisticPCA().fit(X), X)
    np.testing.assert_allclose(found.upper[:20], plain.upper, atol=1e-6)


def test_a_column_with_a_single_one_never_excludes_zero():
    rare = np.column_stack([X, np.eye(80)[:, :5]])
    found = boot(LogisticPCA().fit(rare), rare, n_resamples=39, level=0.95)
    assert found.excludes_zero[:20].any(axis=None)
    assert not found.excludes_zero[20:].any(axis=None)


def test_a_component_that_dies_counts_as_zero():
    weak = np.zeros((60, 40))
    weak[0, :20] = weak[1:, 20:] = 1  # every resample without row 0 is constant
    found = boot(LogisticPCA(1).fit(weak), weak, n_resamples=39, level=0.95)
    assert set(found.ranks) == {0, 1}
    assert not found.similarity[found.ranks == 0].any(axis=None)
    assert not found.excludes_zero.any(axis=None)


@pytest.mark.parametrize(("k", "columns"), [(None, 0), (2, 2)])
def test_rank_zero(k, columns):
    found = boot(quiet_fit(LogisticPCA(k, lam=1e6), X), X)
    assert found.lower.shape == (20, columns) and not found.ranks.any()
    assert not found.excludes_zero.any(axis=None) and "9 resamples" in repr(found)


def test_a_tiny_table():
    tiny = np.random.default_rng(0).integers(2, size=(4, 11))
    found = boot(quiet_fit(LogisticPCA(3), tiny), tiny, n_resamples=50)
    assert found.ranks.min() < 3 and np.isfinite(found.upper).all(axis=None)


def test_alignment_agrees_with_scipy():
    A, B = np.random.default_rng(0).normal(size=(2, 12, 3))
    np.testing.assert_allclose(_align(A, B), A @ orthogonal_procrustes(A, B)[0])


def test_a_survivor_does_not_leak_into_the_dead_component():
    survivor = np.array([[-0.1, 0], [-0.7, 0], [-0.7, 0]])
    np.testing.assert_allclose(_align(survivor, np.eye(3)[:, :2]), -survivor[:, ::-1])


def test_each_resample_is_aligned(monkeypatch):
    model = LogisticPCA(2).fit(X)
    turned = model.components_.T @ np.array([[0.6, 0.8], [0.8, -0.6]])
    monkeypatch.setattr("lpca_nb.stability._refit", lambda *_: (turned, 2, False))
    with pytest.warns(ConvergenceWarning, match="9 of 9 resamples"):
        found = boot(model, X)
    np.testing.assert_allclose(found.lower, found.loadings)
    np.testing.assert_allclose(found.similarity, 0.8)


def test_a_rank_that_makes_alignment_trivial_warns():
    with pytest.warns(UserWarning, match="narrow intervals mean little"):
        boot(LogisticPCA(3).fit(X[:, :4]), X[:, :4])


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_coverage_is_near_the_level(level):
    covered = []
    for seed in range(5):
        truth = simulate(100, 100, rank=2, random_state=seed)
        model = LogisticPCA(2).fit(truth.X)
        found = boot(model, truth.X, n_resamples=39, level=level)
        V = np.linalg.svd(truth.Z).Vh[:2].T
        V = V @ orthogonal_procrustes(V, model.components_.T)[0]
        covered.append((found.lower <= V) & (found.upper >= V))
    assert np.mean(covered) == pytest.approx(level, abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "level must"),
        ({"level": 0.95, "n_resamples": 38}, "at least 39"),
        ({"n_resamples": 50.5}, "whole number"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"X": X[:40]}, "40 rows, not 80"),
        ({"X": X[:, :5]}, "expecting 20 features"),
    ],
)
def test_a_bad_request_names_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        boot(LogisticPCA().fit(X), **{"X": X} | options)


def test_a_bayesian_model_is_pointed_to_its_own_deviations():
    with pytest.raises(TypeError, match="sample_posterior"):
        boot(BayesianLogisticPCA().fit(X), X)


def test_it_needs_a_fitted_model():
    with pytest.raises(NotFittedError):
        boot(LogisticPCA(), X)
    with pytest.raises(TypeError, match="model must be"):
        boot(X, LogisticPCA())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("load", "n_splits"), [(load_cna, 1), (load_votes, 5)])
def test_the_automatic_penalty_beats_the_default_on_cells_it_never_saw(load, n_splits, seed):
    X = load().X.to_numpy(dtype=float)
    train = hold_out(X, 0.1, seed).to_array()
    hidden = np.isnan(train) & ~np.isnan(X)

    def loss(**options):
        model = LogisticPCACV(n_splits=n_splits, random_state=seed, **options).fit(train)
        Pi = model.predict_proba(train)
        return -np.log(np.where(X == 1, Pi, 1 - Pi)[hidden]).mean()

    assert loss(penalty="auto") < loss()


def test_another_table_of_the_same_height_is_refused():
    X = simulate(80, 12, rank=1, snr=3, random_state=0).X
    model = LogisticPCA().fit(X)
    for other in 1 - X, np.random.default_rng(0).permuted(X, axis=0):
        with pytest.raises(ValueError, match="other totals"):
            bootstrap_loadings(model, other)
    found = bootstrap_loadings(model, X[::-1], n_resamples=39, random_state=0)
    assert (found.upper > found.lower).all(axis=None)
