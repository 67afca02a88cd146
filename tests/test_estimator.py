"""The estimators' results: on ordinary tables, awkward ones, and with impossible parameters."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from tables import two_components
from threadpoolctl import threadpool_info, threadpool_limits

from lpca_nb import GDP, LogisticPCA, LogisticPCACV, load_cna, load_votes, plot_scores
from lpca_nb.engine import cores
from lpca_nb.links import get_link, loss, signs

X = two_components()
HOLES = np.random.default_rng(1).random(X.shape) < 0.1
WITH_HOLES = np.where(HOLES, np.nan, X)
FRAME = pd.DataFrame(WITH_HOLES).add_prefix("c").add_prefix("r", axis=0)
every_link = pytest.mark.parametrize("link", ["logit", "probit"])
every_penalty = pytest.mark.parametrize("penalty", ["gdp", "scad", "lq", "nuclear", "exact"])
both = pytest.mark.parametrize(
    "make", [LogisticPCA, lambda: LogisticPCACV(n_splits=2, random_state=0)], ids=["plain", "cv"]
)


def theta(model):
    return model.offset_ + model.scores_ @ model.components_


def model_for(penalty, link, **options):
    return LogisticPCA(2 if penalty == "exact" else None, penalty=penalty, link=link, **options)


def quietly(model, table):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        return model.fit(table)


@every_penalty
@every_link
def test_the_attributes_keep_their_promises(penalty, link):
    model, S = model_for(penalty, link).fit(WITH_HOLES), signs(WITH_HOLES)
    k, V = model.n_components_, model.components_
    np.testing.assert_allclose(V @ V.T, np.eye(k), atol=1e-12)
    np.testing.assert_allclose(model.scores_.mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(model.scores_, axis=0), model.singular_values_)
    assert k > 0 and (V.max(axis=1) == np.abs(V).max(axis=1)).all()
    assert model.explained_variance_ratio_.sum() == pytest.approx(1)
    f = loss(theta(model), S, get_link(link))
    null = loss(get_link(link).theta(np.nanmean(WITH_HOLES, axis=0)), S, get_link(link))
    assert model.deviance_explained_ == pytest.approx(1 - f / null)
    penalty_paid = model.penalty_.value(model.singular_values_, model.lam_).sum()
    assert model.objective_ == model.history_[-1] == pytest.approx(f + penalty_paid)


@every_penalty
@every_link
@pytest.mark.parametrize("solver, tol", [("newton", None), ("mm", 1e-12)])
def test_transform_gives_back_the_training_scores(penalty, link, solver, tol):
    model = model_for(penalty, link, solver=solver, tol=tol).fit(WITH_HOLES)
    scores = model.transform(WITH_HOLES)
    np.testing.assert_allclose(scores, model.scores_, atol=1e-3 * model.scores_.std())
    np.testing.assert_allclose(model.transform(WITH_HOLES[7:8]), scores[7:8], atol=1e-9)
    Pi = get_link(link).probability(theta(model))
    np.testing.assert_allclose(model.predict_proba(WITH_HOLES), Pi, atol=1e-3)


@every_penalty
@every_link
@pytest.mark.parametrize("solver", ["newton", "mm"])
def test_values_under_the_mask_change_nothing(penalty, link, solver):
    model = model_for(penalty, link, solver=solver)
    fits = [theta(model.fit(np.ma.array(np.where(HOLES, v, X), mask=HOLES))) for v in (0, 1, 7)]
    np.testing.assert_array_equal(fits[0], fits[1])
    np.testing.assert_array_equal(fits[0], fits[2])


def test_every_container_gives_the_same_fit():
    words = FRAME.map({0: "No", 1: "yes"}.get)
    tables = [
        *(WITH_HOLES.tolist(), np.asfortranarray(WITH_HOLES), sparse.csc_matrix(WITH_HOLES)),
        *(FRAME, FRAME.astype("boolean"), FRAME.astype("Int8"), words, words.astype("category")),
        pl.from_pandas(FRAME),
    ]
    expected = LogisticPCA().fit(WITH_HOLES).scores_
    for table in tables:
        np.testing.assert_array_equal(LogisticPCA().fit(table).scores_, expected)


def test_new_rows_are_aligned_by_name_and_keep_their_names():
    model = LogisticPCA().set_output(transform="pandas").fit(FRAME)
    scores = model.transform(FRAME.iloc[:3, ::-1])
    assert scores.index.tolist() == ["r0", "r1", "r2"] and scores.columns[0] == "PC1"
    np.testing.assert_allclose(scores, model.scores_[:3], atol=1e-2)
    with pytest.raises(ValueError, match="c5"):
        model.transform(FRAME.drop(columns="c5"))


def test_probabilities_line_up_with_the_cells_that_were_passed():
    model, order = LogisticPCA().fit(FRAME), np.random.default_rng(0).permutation(70)
    expected = model.predict_proba(FRAME)[:, order]
    np.testing.assert_array_equal(model.predict_proba(FRAME.iloc[:, order]), expected)


def test_a_series_is_one_new_row():
    model = LogisticPCA().fit(FRAME)
    np.testing.assert_allclose(model.transform(FRAME.iloc[4]), model.scores_[4:5], atol=1e-2)
    scores = model.set_output(transform="pandas").transform(FRAME.iloc[4])
    assert scores.index.tolist() == ["r4"]


@both
def test_columns_that_do_not_vary_are_set_aside_by_name(make):
    extra = FRAME.assign(never=0, always=1, unknown=np.nan, seen=np.where(HOLES[:, 0], 1, np.nan))
    with pytest.warns(UserWarning, match="'never' .all 0., 'always' .all 1., 'unknown'"):
        model = make().fit(extra)
    assert list(model.set_aside_) == ["never", "always", "unknown", "seen"]
    assert not model.components_[:, -4:].any()
    np.testing.assert_array_equal(model.scores_, make().fit(FRAME).scores_)
    never, always, unknown, seen = model.predict_proba(extra)[0, -4:]
    assert 0 < never < 0.01 and 0.99 < always < 1 and unknown == 0.5 and 0.5 < seen < 1


AWKWARD = {
    "zero and missing rows": np.vstack([X, np.zeros(70), np.full(70, np.nan)]),
    "duplicate rows": np.vstack([X[:20]] * 4),
    "separable blocks": np.kron(np.eye(3), np.ones((20, 10))),
    "4 x 11": np.random.default_rng(0).integers(2, size=(4, 11)),
    "one column": X[:, :1],
    "two columns": X[:, :2],
    "single ones": np.eye(30),
}


@pytest.mark.parametrize("name", AWKWARD)
@every_link
@pytest.mark.parametrize(
    "model",
    [
        LogisticPCA(),
        LogisticPCA(1),
        LogisticPCA(3, penalty="nuclear"),
        LogisticPCA(2, penalty="exact", max_iter=30),
        LogisticPCA(2, solver="mm", max_iter=100),
        LogisticPCACV(n_splits=1, progress=False, random_state=0),
    ],
    ids=repr,
)
def test_awkward_tables_give_finite_results(model, link, name):
    table = AWKWARD[name]
    model = quietly(model.set_params(link=link), table)
    assert np.isfinite(theta(model)).all() and np.isfinite(model.deviance_ratio_).all()
    assert np.isfinite(model.predict_proba(table)).all() and np.isfinite(model.score(table))
    assert model.scores_.shape == (len(table), model.n_components_) and model.summary()


@both
def test_separable_blocks_are_told_apart(make):
    table = AWKWARD["separable blocks"]
    model = quietly(make(), table)
    assert model.n_components_ == 2
    np.testing.assert_array_equal(model.predict_proba(table) > 0.5, table)


def test_a_row_with_no_observed_cell_scores_zero():
    model = LogisticPCA().fit(AWKWARD["zero and missing rows"])
    np.testing.assert_allclose(model.scores_[-1], 0, atol=1e-2)
    assert not model.transform(np.full((1, 70), np.nan)).any()


@both
def test_noise_gives_rank_0_and_says_so(make):
    noise = np.random.default_rng(0).random((100, 80)) < 0.3
    with pytest.warns(UserWarning, match="No structure"):
        model = make().fit(noise)
    assert model.transform(noise).shape == (100, 0) and "rank 0" in model.summary()
    np.testing.assert_allclose(model.predict_proba(noise)[0], noise.mean(axis=0), atol=1e-4)
    assert plot_scores(model).texts


@pytest.mark.parametrize("table, lam", [(X, 90), (AWKWARD["4 x 11"], "auto")])
def test_missing_components_are_zero_with_a_warning(table, lam):
    with pytest.warns(UserWarning) as caught:
        model = LogisticPCA(6, lam=lam).fit(table)
    assert any("of the 6 components survive" in str(w.message) for w in caught)
    assert model.transform(table).shape == (len(table), 6)
    assert model.scores_[:, 0].any() and not model.scores_[:, -1].any()


@pytest.mark.parametrize("solver", ["newton", "mm"])
def test_random_and_given_starts_reach_the_convex_optimum(solver):
    options = {"penalty": "nuclear", "solver": solver, "tol": 1e-12}
    model = LogisticPCA(**options).fit(X)
    for init in "random", (np.ones(70), np.zeros(X.shape)):
        other = LogisticPCA(init=init, random_state=0, **options).fit(X)
        np.testing.assert_allclose(theta(other), theta(model), atol=1e-3)


@both
def test_set_params_changes_nothing_until_the_next_fit(make):
    model = make().fit(FRAME)

    def answers():
        scores = model.transform(FRAME)
        Pi = model.predict_proba(FRAME), model.inverse_transform(scores)
        return scores, Pi, model.score(FRAME), model.summary()

    before = answers()
    others = {"link": "probit", "penalty": "nuclear", "lam": 1.0, "n_components": 5, "tol": 0.1}
    model.set_params(**{name: v for name, v in others.items() if name in model.get_params()})
    np.testing.assert_equal(answers(), before)
    assert "probit" in model.set_params(penalty="gdp").fit(FRAME).summary()


def test_the_frames_are_labelled_and_give_each_features_share_of_the_deviance():
    with pytest.warns(UserWarning, match="never"):
        model = LogisticPCA().fit(FRAME.assign(never=0))
    scores, loadings = model.scores_frame(), model.loadings_frame()
    assert scores.loc["r3", "PC2"] == model.scores_[3, 1]
    assert loadings.loc["c5", "PC2"] == model.components_[1, 5]
    S, p = signs(WITH_HOLES[:, 5]), np.nanmean(WITH_HOLES[:, 5])
    share = 1 - loss(theta(model)[:, 5], S) / loss(np.log(p / (1 - p)), S)
    assert loadings.loc["c5", "deviance_explained"] == pytest.approx(share, rel=1e-4)
    assert loadings.loc["never", "deviance_explained"] == 0
    np.testing.assert_array_equal(model.sample_counts_[1], np.nansum(WITH_HOLES, axis=1))


def test_offsets_alone_have_the_held_out_loss_of_rank_0():
    with pytest.warns(UserWarning, match="No structure"):
        model = LogisticPCACV(lams=[1e6], n_splits=2, tol=1e-12, random_state=0).fit(X)
    assert model.cv_null_error_ == pytest.approx(model.cv_error_, rel=1e-5)


@pytest.mark.parametrize("terminal", [True, False])
def test_a_slow_fit_shows_progress_on_a_terminal_only(terminal, monkeypatch, capsys):
    monkeypatch.setattr(cores, "_PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    LogisticPCA().fit(X)
    assert bool(capsys.readouterr().err) == terminal
    LogisticPCA(progress=False).fit(X)
    assert not capsys.readouterr().err


def test_fits_that_overlap_in_threads_give_the_blas_threads_back():
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        list(pool.map(lambda rows: LogisticPCA().fit(X[:rows]), [60, 90, 70, 90] * 3))
        assert threadpool_info() == before


@pytest.mark.parametrize("model", [LogisticPCA(init="random"), LogisticPCACV(n_splits=1)], ids=repr)
def test_a_random_state_is_a_seed(model):
    fits = [
        clone(model).set_params(random_state=np.random.RandomState(s)).fit(X) for s in (0, 0, 1)
    ]
    assert fits[0].history_[0] == fits[1].history_[0] != fits[2].history_[0]


def test_not_converging_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not LogisticPCA(max_iter=1).fit(X).converged_
    with pytest.warns(ConvergenceWarning, match="penalty='gdp'"):
        LogisticPCA(2, penalty="exact").fit(AWKWARD["separable blocks"])


def test_the_bundled_data_give_the_known_ranks():
    assert LogisticPCA().fit(load_cna().X).n_components_ in (4, 5)
    assert LogisticPCA().fit(load_votes().X).n_components_ == 2


def test_a_components_share_of_the_deviance_is_not_spoilt_by_the_later_ones():
    cna = load_cna().X
    shares, alone = LogisticPCA(8).fit(cna).deviance_ratio_, LogisticPCA(1).fit(cna)
    assert shares.min() > 0 and shares.argmax() == 0
    assert shares[0] > alone.deviance_explained_ / 2


@pytest.mark.parametrize(
    "model, cause",
    [
        (LogisticPCA(0), "n_components"),
        (LogisticPCA(2.5), "n_components"),
        (LogisticPCA(lam=-1), "lam must"),
        (LogisticPCA(lam=np.nan), "lam must"),
        (LogisticPCA(lam=np.array([1, 2])), "lam must"),
        (LogisticPCA(penalty="lasso"), "penalty must"),
        (LogisticPCA(penalty=GDP), "penalty must"),
        (LogisticPCA(penalty="auto"), "LogisticPCACV"),
        (LogisticPCA(penalty="exact"), "n_components"),
        (LogisticPCA(link="log"), "link must"),
        (LogisticPCA(solver="svd"), "solver must"),
        (LogisticPCA(init="zeros"), "init must"),
        (LogisticPCA(init=(np.zeros(3), np.zeros((3, 3)))), "shapes"),
        (LogisticPCA(tol=-1), "tol must"),
        (LogisticPCA(max_iter=0), "max_iter must"),
        (LogisticPCACV(penalty="exact"), "no lambda"),
        (LogisticPCACV(penalty=[]), "empty"),
        (LogisticPCACV(lams=[0, 1]), "lams must"),
        (LogisticPCACV(lams=30), "lams must"),
        (LogisticPCACV(n_splits=0), "n_splits must"),
        (LogisticPCACV(test_size=10), "test_size must"),
        (LogisticPCACV(n_jobs=0), "n_jobs must"),
        (LogisticPCACV(random_state="a"), "random_state must"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_impossible_parameters_name_the_cause(model, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(X)


def test_tables_that_cannot_be_fitted_name_the_cause():
    with pytest.raises(ValueError, match="'c3' holds 2.0 in row 'r0'"):
        LogisticPCA().fit(FRAME.assign(c3=2.0))
    with pytest.raises(ValueError, match="no variation"):
        LogisticPCA().fit(np.zeros((5, 4)))
    with pytest.raises(NotFittedError):
        LogisticPCA().transform(X)
    with pytest.raises(ValueError, match="one for each component"):
        LogisticPCA().fit(X).inverse_transform(X)
