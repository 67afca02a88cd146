"""`sample_posterior`: its intervals, its conventions and its refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from lpca_nb import (
    BayesianLogisticPCA,
    LogisticPCA,
    load_model,
    load_votes,
    plot_intervals,
    sample_posterior,
    varimax,
)
from lpca_nb.links import get_link
from lpca_nb.mcmc import draws as draws_module
from lpca_nb.mcmc import runs

pytestmark = [
    pytest.mark.filterwarnings("ignore:(No structure|Columns that do not vary|Only 1 of)"),
    pytest.mark.filterwarnings("ignore:The chains disagree"),  # most chains here are very short
]
SHORT = {"n_draws": 20, "n_chains": 2, "random_state": 0}
VOTES = load_votes().X.iloc[:120]
ARRAYS = ["slopes", "scores", "offset", "coef", "row_effects"]


def bernoulli(Pi, rng):
    return (rng.random(Pi.shape) < Pi).astype(float)


def assert_same(a, b):
    for name in ARRAYS:
        assert_array_equal(getattr(a, name), getattr(b, name))


@pytest.fixture(scope="module")
def survey():
    """A table with everything, its covariates, its true Theta, a model and draws."""
    rng, I, J = np.random.default_rng(0), 300, 40
    known = pd.DataFrame({"year": rng.normal(2000, 10, I), "lab": rng.choice(["A", "B"], I)})
    terms = np.column_stack([known["year"] - 2000, known["lab"] == "B"])
    coef = rng.normal(size=(J, 2)) * [0.05, 1]
    Z = rng.normal(size=(I, 2)) @ rng.normal(size=(2, J))
    Theta = rng.normal(size=J) + rng.normal(size=(I, 1)) + terms @ coef.T + Z
    X = pd.DataFrame(bernoulli(expit(Theta), rng)).add_prefix("species ")
    X = X.mask(rng.random(X.shape) < 0.1)
    model = BayesianLogisticPCA(row_effects=True).fit(X, covariates=known)
    draws = sample_posterior(model, X, known, n_draws=300, n_chains=2, random_state=0)
    return {"X": X, "known": known, "coef": coef, "Theta": Theta, "model": model, "draws": draws}


def marginal_fit(X, link):
    """Offsets and slopes by marginal maximum likelihood on a grid, and their standard errors."""
    patterns, counts = np.unique(X, axis=0, return_counts=True)
    grid = np.linspace(-6, 6, 121)

    def objective(unknowns):
        offset, slope = unknowns.reshape(2, -1)
        Theta = offset + np.outer(grid, slope)
        losses = patterns @ link.loss(Theta).T + (1 - patterns) @ link.loss(-Theta).T
        return -counts @ np.log(np.exp(-losses) @ np.exp(-(grid**2) / 2))

    best = optimize.minimize(objective, np.ones(2 * X.shape[1])).x
    hessian = optimize.approx_fprime(
        best, lambda x: optimize.approx_fprime(x, objective, 1e-5), 1e-3
    )
    return best, np.sqrt(np.diag(np.linalg.inv(hessian)))


@pytest.mark.parametrize("link, size", [("logit", 1), ("probit", 0.6)])
def test_a_short_test_gets_the_standard_errors_of_quadrature(link, size):
    rng = np.random.default_rng(0)
    Theta = np.linspace(-1, 1, 6) + np.outer(rng.normal(size=1000), np.linspace(0.9, 1.4, 6))
    X = bernoulli(get_link(link).probability(size * Theta), rng)
    estimates, errors = marginal_fit(X, get_link(link))
    model = BayesianLogisticPCA(1, link=link).fit(X)
    draws = sample_posterior(model, X, n_draws=2000, n_chains=1, random_state=0)
    ours = pd.concat([draws.summary("offset"), draws.summary("slopes")])
    assert np.all(np.abs(ours["mean"] - estimates) < errors / 2)
    assert_allclose(ours["std"], errors, rtol=0.15)


def test_the_arrays_make_up_theta_and_their_intervals_cover_it(survey):
    draws, known = survey["draws"], survey["known"]
    assert draws.slopes.shape == draws.coef.shape == (2, 300, 40, 2)
    assert draws.scores.shape == (2, 300, 300, 2)
    terms = np.column_stack([known["year"], known["lab"] == "B"])
    Theta = draws.offset[:, :, None] + draws.row_effects[..., None]
    Theta = Theta + terms @ draws.coef.mT + draws.scores @ draws.slopes.mT
    lower, upper = np.quantile(Theta, [0.025, 0.975], axis=(0, 1))
    assert 0.93 < np.mean((lower < survey["Theta"]) & (survey["Theta"] < upper)) < 0.97

    table = draws.summary("coef")
    errors = (table["mean"] - survey["coef"].ravel()) / table["std"]
    assert 0.75 < errors.std() < 1.25
    assert table.index[:2].tolist() == [("species 0", "year"), ("species 0", "lab=B")]


@pytest.mark.parametrize("related", ["offset", "coef"])
def test_in_a_wide_table_the_factor_takes_nothing_from_effects_that_follow_the_slopes(related):
    rng, I, J = np.random.default_rng(0), 80, 300
    scores, slopes, term = rng.normal(size=I), rng.normal(size=J), rng.normal(size=(I, 1))
    effects = {"offset": rng.normal(0, 0.7, J), "coef": rng.normal(0, 0.7, J)}
    effects[related] += slopes
    X = bernoulli(expit(effects["offset"] + term * effects["coef"] + np.outer(scores, slopes)), rng)
    model = BayesianLogisticPCA(1).fit(X, covariates=term)
    draws = sample_posterior(model, X, term, n_draws=300, n_chains=1, random_state=0)

    # In each draw the scores' mean and their trend are those of a random sample of this size.
    moments = np.column_stack([np.ones(I), term]).T @ draws.scores[0, :, :, 0].T / np.sqrt(I)
    assert_allclose(moments.mean(axis=1), 0, atol=0.2)
    assert_allclose(moments.std(axis=1), 1, atol=0.2)
    table = draws.summary(related)
    assert np.mean((table["lower"] < effects[related]) & (effects[related] < table["upper"])) > 0.9


@pytest.mark.parametrize("row_effects", [False, True])
def test_at_rank_0_other_covariates_are_refused_too(row_effects):
    rng = np.random.default_rng(0)
    age = rng.normal(size=(1000, 1))
    Theta = 0.2 * age * rng.normal(size=10) + row_effects * rng.normal(size=(1000, 1))
    X = bernoulli(expit(Theta), rng)
    model = BayesianLogisticPCA(row_effects=row_effects).fit(X, covariates=age)
    assert model.n_components_ == 0
    for other in age[::-1], 1000 * age + 5000:
        with pytest.raises(ValueError, match="Some cells or covariates differ"):
            sample_posterior(model, X, other)


def test_every_draw_lies_along_the_axes_of_the_model(survey):
    draws, model = survey["draws"], survey["model"]
    slopes = model.factor_frame()[["PC1", "PC2"]].to_numpy()
    overlap = draws.slopes.mT @ slopes
    assert_allclose(overlap, overlap.mT, atol=1e-3)  # no further rotation would help
    assert_allclose(draws.slopes.sum(axis=2), 0, atol=1e-4)  # the row effects have their mean
    assert np.abs(draws.slopes.mean(axis=(0, 1)) - slopes).mean() < 0.05
    assert np.abs(draws.row_effects.mean(axis=(0, 1)) - model.row_effects_).mean() < 0.05
    assert_allclose(np.mean(draws.scores**2), 1, atol=0.02)


def test_the_factor_quantities_have_draws(survey):
    draws, model = survey["draws"], survey["model"]
    communality = model.factor_frame()["communality"]
    assert_allclose(draws.summary("communality")["mean"], communality, atol=0.05)
    pairs = draws.summary("correlation")["mean"]
    assert len(pairs) == 40 * 39 / 2
    assert_allclose(pairs, model.correlation_frame().stack()[pairs.index], atol=0.05)
    with pytest.raises(ValueError, match="no draws of difficulty: that takes rank 1"):
        draws.summary("difficulty")
    with pytest.raises(ValueError, match="one of 'slopes', .*not 'loadings'"):
        draws.summary("loadings")


def test_too_many_correlations_are_refused(survey, monkeypatch):
    monkeypatch.setattr(draws_module, "_MOST_CORRELATIONS", 1000)
    with pytest.raises(ValueError, match="40 features would take"):
        survey["draws"].summary("correlation")


def test_the_draws_depend_on_the_seed_and_on_nothing_else(tmp_path):
    model = BayesianLogisticPCA().fit(VOTES)
    stored = pickle.dumps(model)
    draws = sample_posterior(model, VOTES, **SHORT)
    assert pickle.dumps(model) == stored
    assert not np.array_equal(draws.slopes[0], draws.slopes[1])
    other = sample_posterior(model, VOTES, **SHORT | {"random_state": 1})
    assert not np.array_equal(draws.slopes, other.slopes)

    model.save(tmp_path / "model.npz")
    assert_same(draws, sample_posterior(load_model(tmp_path / "model.npz"), VOTES, **SHORT))
    assert_same(draws, sample_posterior(model, VOTES, n_jobs=2, **SHORT))
    assert_same(draws, sample_posterior(model, VOTES.iloc[:, ::-1], **SHORT))
    assert_same(draws, sample_posterior(model, sparse.csr_array(VOTES.to_numpy(float)), **SHORT))
    assert_same(draws, pickle.loads(pickle.dumps(draws)))


def test_frequency_weights_act_as_repeated_rows():
    rows = load_votes().X.iloc[:, 2:8].dropna().to_numpy(float)
    patterns, counts = np.unique(rows, axis=0, return_counts=True)
    options = {"n_draws": 1500, "n_chains": 1, "random_state": 0}
    plain = sample_posterior(BayesianLogisticPCA(1).fit(rows), rows, **options)
    model = BayesianLogisticPCA(1).fit(patterns, sample_weight=counts)
    weighted = sample_posterior(model, patterns, **options)
    assert weighted.scores.shape == (1, 1500, len(patterns), 1)

    ours, theirs = weighted.summary("difficulty"), plain.summary("difficulty")
    assert_allclose(ours["mean"], theirs["mean"], atol=0.02)
    assert_allclose(ours["std"], theirs["std"], rtol=0.15)
    first_copies = np.unique(rows, axis=0, return_index=True)[1]
    scores = plain.summary("scores")["mean"].iloc[first_copies]
    assert_allclose(weighted.summary("scores")["mean"], scores, atol=0.08)


def test_what_the_model_sets_aside_keeps_its_value_and_has_no_interval():
    X, weights = VOTES.assign(never=0.0), np.r_[0, np.ones(len(VOTES) - 1)]
    model = BayesianLogisticPCA(5).fit(X, sample_weight=weights)
    draws = sample_posterior(model, X, sample_weight=weights, **SHORT)
    slopes, scores = draws.summary("slopes"), draws.summary("scores")
    for table in slopes.loc["never"], slopes.xs("PC5", level="component"):
        assert (table["mean"] == 0).all() and table["lower"].isna().all()
    assert scores.loc[X.index[0], "std"].isna().all()
    assert scores.xs("PC1", level="component")["std"].iloc[1:].gt(0).all()
    assert "never" not in [label.get_text() for label in plot_intervals(draws).get_yticklabels()]
    with pytest.raises(ValueError, match="PC5 did not survive"):
        plot_intervals(draws, "slopes", 5)
    assert_allclose(draws.offset[:, :, -1], model.offset_[-1], rtol=1e-6)


@pytest.mark.parametrize("J", [1, 8])
@pytest.mark.parametrize("effects", [False, True])
def test_rank_0(J, effects):
    rng = np.random.default_rng(0)
    X, age = rng.random((200, J)) < 0.3, rng.normal(size=(200, 1)) if effects else None
    model = BayesianLogisticPCA(row_effects=effects).fit(X, covariates=age)
    draws = sample_posterior(model, X, age, **SHORT)
    assert draws.slopes.shape == (2, 20, J, 0) and draws.summary("scores").empty
    assert (draws.coef is not None) == (draws.row_effects is not None) == effects
    assert draws.summary("offset")["std"].gt(0.05).all()
    with pytest.raises(ValueError, match="no components"):
        plot_intervals(draws)


def test_clean_groups_do_not_run_away():
    X = np.kron(np.eye(3), np.ones((20, 10)))
    draws = sample_posterior(
        BayesianLogisticPCA().fit(X), X, n_draws=600, n_chains=1, random_state=0
    )
    assert np.sqrt(np.mean(draws.slopes[:, -100:] ** 2)) < 15


def test_thinning_keeps_evenly_spaced_draws_of_the_same_chain(monkeypatch):
    model, options = BayesianLogisticPCA().fit(VOTES), SHORT | {"n_draws": 170}
    full = sample_posterior(model, VOTES, **options)
    numbers = full.scores[:, 0].size + full.slopes[:, 0].size + full.offset[:, 0].size
    monkeypatch.setattr(runs, "_MOST_NUMBERS", 60 * numbers)
    assert_array_equal(sample_posterior(model, VOTES, **options).scores, full.scores[:, 2::3])


def test_it_warns_when_the_chains_disagree_and_shows_progress(capsys):
    model = BayesianLogisticPCA().fit(VOTES)
    with pytest.warns(ConvergenceWarning, match="chains disagree: R-hat reaches") as caught:
        sample_posterior(model, VOTES, progress=True, **SHORT)
    assert caught[0].filename == __file__
    assert "/440" in capsys.readouterr().err


def test_a_table_that_is_not_the_models_is_refused(survey):
    X, known, model = survey["X"], survey["known"], survey["model"]
    flipped = X.copy()
    flipped.iloc[0] = 1 - flipped.iloc[0]
    # As in an ecologist's null model, this keeps the total of every row and column.
    swapped = X.to_numpy(copy=True)
    for pair in np.split(swapped, 150)[:5]:
        more, less = np.flatnonzero(pair[0] > pair[1]), np.flatnonzero(pair[0] < pair[1])
        if len(more) and len(less):
            pair[:, [more[0], less[0]]] = pair[:, [less[0], more[0]]]
    shuffled = known.assign(lab=known["lab"].to_numpy()[::-1])
    cases = [
        (X[:-1], known[:-1], "299 rows, not 300"),
        (flipped, known, "its rows have other numbers"),
        (X.to_numpy()[:, ::-1], known, "its columns have other numbers"),
        (swapped, known, "Some cells or covariates differ"),
        (X, shuffled, "Some cells or covariates differ"),
        (X, None, "fitted with covariates"),
    ]
    for table, covariates, text in cases:
        with pytest.raises(ValueError, match=text):
            sample_posterior(model, table, covariates)


@pytest.mark.filterwarnings("ignore:.*weights")
@pytest.mark.parametrize(
    "weight_type, fitted, given, text",
    [
        ("sampling", 2, None, "sampling weights has no posterior"),
        ("frequency", 1.5, None, "must be whole numbers"),
        ("frequency", 2, 3, "differs from the weights"),
        ("frequency", None, 2, "differs from the weights"),
        ("frequency", 10**4, None, "stand for 1,200,000 rows"),
    ],
)
def test_weights_that_it_cannot_use_are_refused(weight_type, fitted, given, text):
    model = BayesianLogisticPCA(1, weight_type=weight_type, tol=1e-2)
    model.fit(VOTES, sample_weight=fitted)
    with pytest.raises(ValueError, match=text):
        sample_posterior(model, VOTES, sample_weight=given)


def test_other_models_and_impossible_arguments_are_refused():
    model = BayesianLogisticPCA().fit(VOTES)
    for other, text in (LogisticPCA(), "bootstrap_loadings"), (varimax(model), r"\.model"):
        with pytest.raises(TypeError, match=text):
            sample_posterior(other, VOTES)
    with pytest.raises(NotFittedError):
        sample_posterior(BayesianLogisticPCA(), VOTES)
    for name, value in ("n_draws", 9), ("n_chains", 0), ("n_jobs", 0), ("random_state", "a"):
        with pytest.raises(ValueError, match=f"{name} must be"):
            sample_posterior(model, VOTES, **{name: value})


def test_the_plot_draws_the_summary_in_its_order(survey):
    draws = survey["draws"]
    table = draws.summary("coef").xs("lab=B", level="term").sort_values("mean")
    for column in "lab=B", 2:
        ax = plot_intervals(draws, "coef", column)
        ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
        assert_allclose(ends, table[["lower", "upper"]])
        assert [label.get_text() for label in ax.get_yticklabels()] == table.index.tolist()
        assert ax.get_xlabel() == "Coefficient of lab=B"
    assert plot_intervals(draws, "scores", 2).get_ylabel().startswith("300 samples")
    with pytest.raises(ValueError, match="from 1 to 2 or one of 'year', 'lab=B', not 3"):
        plot_intervals(draws, "coef", 3)
    with pytest.raises(TypeError, match="sample_posterior"):
        plot_intervals(survey["model"])
