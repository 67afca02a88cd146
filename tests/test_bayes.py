"""The Bayesian estimator: its fit, its conventions, new rows, and what it finds."""

import io
import pickle
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from lpca_nb import (
    BayesianLogisticPCA,
    LogisticPCA,
    load_model,
    load_votes,
    sample_posterior,
    simulate,
)
from lpca_nb.links import LOGIT, PROBIT, get_link
from lpca_nb.simulation import relative_squared_error
from lpca_nb.table import as_table
from lpca_nb.variational.objective import Problem, evaluate, normal_nodes

pytestmark = [
    pytest.mark.filterwarnings("ignore:(No structure|Columns that do not vary)"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
]
VOTES = load_votes().X


def draw(Theta, seed=0):
    return (np.random.default_rng(seed).random(Theta.shape) < expit(Theta)).astype(float)


def hide(X, share=0.1, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


def mean_loss(Pi, X):
    return -np.nanmean(X * np.log(Pi) + (1 - X) * np.log1p(-Pi))


@pytest.fixture(scope="module")
def votes():
    return BayesianLogisticPCA().fit(VOTES)


@pytest.fixture(scope="module")
def nuisance():
    """A table of rank 2 beneath depth, three batches and a trend with age."""
    rng = np.random.default_rng(0)
    samples = pd.DataFrame({"batch": rng.choice(list("abc"), 200), "age": rng.normal(50, 10, 200)})
    terms = np.column_stack([samples["batch"] == "b", samples["batch"] == "c", samples["age"]])
    coef, depth = rng.normal(size=(120, 3)) * [1.5, 1.5, 0.05], rng.normal(size=200)
    Z = rng.normal(size=(200, 2)) @ rng.normal(size=(2, 120))
    X = draw(-1 + (terms - terms.mean(axis=0)) @ coef.T + depth[:, None] + Z, seed=1)
    model = BayesianLogisticPCA(row_effects=True).fit(X, covariates=samples)
    return X, samples, terms, coef, depth, Z, model


# The objective


@pytest.mark.parametrize("link", [LOGIT, PROBIT])
@pytest.mark.parametrize("nodes", [2, 7])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_gradient_is_that_of_the_objective(link, nodes, weighted):
    rng = np.random.default_rng(0)
    table, known = as_table(hide(draw(np.zeros((20, 9))))), np.vander(rng.normal(size=20), 2, True)
    problem = Problem(table, link, known, rng.uniform(1, 3, 20) ** weighted, row_effects=True)
    x = rng.normal(0, 0.5, (2, 29, 5))
    step = 1e-6 * rng.normal(size=x.shape) * problem.free(5)
    change = evaluate(problem, nodes, x + step).value - evaluate(problem, nodes, x - step).value
    assert change / 2 == pytest.approx(np.vdot(evaluate(problem, nodes, x).gradient, step), 1e-5)


def test_the_bound_is_just_below_the_log_probability_by_quadrature():
    X = simulate(1000, 8, rank=1, snr=0.4, random_state=0).X
    model = BayesianLogisticPCA().fit(X)
    assert model.n_components_ == 1
    std = np.sqrt(np.mean(model.scores_**2 + model.scores_std_**2))
    places, shares = np.transpose(normal_nodes(41))
    Pi = model.inverse_transform(std * places[:, None])
    exact = np.log(np.exp(X @ np.log(Pi).T + (1 - X) @ np.log1p(-Pi).T) @ shares).sum() / X.size
    assert exact - 0.01 < model.evidence_ / X.size < exact  # it also pays for the loadings
    assert model.evidence_ == -model.objective_


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize("row_effects", [False, True])
@pytest.mark.parametrize("shape", [(40, 25), (160, 200)], ids=["float64", "float32"])
def test_the_objective_never_rises(link, row_effects, shape):
    X = hide(simulate(*shape, rank=3, snr=2, offset=-1, link=link, random_state=0).X)
    model = BayesianLogisticPCA(link=link, row_effects=row_effects).fit(X)
    assert model.converged_ and len(model.history_) == model.n_iter_ + 1 > 2
    assert np.all(np.diff(model.history_) < 0) and model.history_[-1] == model.objective_


def test_not_converging_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not BayesianLogisticPCA(max_iter=1).fit(VOTES).converged_


def test_a_tight_tolerance_is_met_and_changes_little(votes):
    tight = BayesianLogisticPCA(tol=1e-13).fit(VOTES)
    assert tight.converged_ and tight.objective_ <= votes.objective_
    assert_allclose(tight.scores_, votes.scores_, atol=0.05)


# The rank


@pytest.mark.parametrize("shape", [(30, 10), (1000, 5), (100, 100), (30, 500), (400, 30)])
@pytest.mark.parametrize("density", [0.5, 0.1, 0.02])
def test_noise_has_rank_zero(shape, density):
    X = np.random.default_rng(0).random(shape) < density
    with pytest.warns(UserWarning, match="rank 0"):
        model = BayesianLogisticPCA().fit(X)
    assert model.scores_.shape == model.scores_std_.shape == (shape[0], 0)
    assert model.transform(X[:3]).shape == (3, 0) and model.deviance_explained_ == 0
    assert model.predict_proba(X).mean() == pytest.approx(X.mean(), abs=0.02)


def test_the_rank_grows_past_its_start():
    rng = np.random.default_rng(0)
    X = draw(0.7 * rng.normal(size=(250, 14)) @ rng.normal(size=(14, 150)))
    assert BayesianLogisticPCA().fit(X).n_components_ == 14


def test_n_components_is_a_cap_and_the_width(votes):
    one = BayesianLogisticPCA(1).fit(VOTES)
    assert abs(one.components_[0] @ votes.components_[0]) > 0.95
    with pytest.warns(UserWarning, match="of the 20 components"):
        wide = BayesianLogisticPCA(20).fit(VOTES)
    k = votes.n_components_
    for values in wide.transform(VOTES), wide.scores_, wide.scores_std_:
        assert values.shape[1] == 20 and values[:, :k].any() and not values[:, k:].any()


def test_singleton_columns_do_not_hide_the_drivers():
    rng = np.random.default_rng(0)
    drivers = draw(np.outer(rng.choice([-2.5, 2.5], 100), [1, -1] * 3) - 0.5)
    X = np.hstack([drivers, np.eye(100)[:, rng.integers(100, size=400)]])
    model = BayesianLogisticPCA().fit(X)
    assert model.n_components_ == 1
    assert set(np.argsort(-np.abs(model.components_[0]))[:6]) == set(range(6))


def test_five_items_are_predicted_better_than_by_offsets_or_by_the_paper():
    X = draw(np.random.default_rng(1).normal(size=(2000, 1)) + np.linspace(0, 2, 5))
    train = hide(X, seed=2)
    test = np.where(np.isnan(train), X, np.nan)
    ours = mean_loss(BayesianLogisticPCA().fit(train).predict_proba(train), test)
    assert ours < mean_loss(np.nanmean(train, axis=0), test)
    assert ours < mean_loss(LogisticPCA().fit(train).predict_proba(train), test)


@pytest.mark.parametrize(
    "X",
    [[[0], [1]], [[0, 1], [1, 0]], [[0, 1, 1], [1, np.nan, 0]], np.eye(6), np.tri(40)]
    + [np.kron(np.eye(2), np.ones((30, 20))), np.repeat([[0, 1], [1, 0]], 200, axis=0)],
    ids=lambda X: str(np.shape(X)),
)
@pytest.mark.parametrize("row_effects", [False, True])
def test_tiny_and_separable_tables_have_finite_fits(X, row_effects):
    model = BayesianLogisticPCA(row_effects=row_effects).fit(X)
    assert np.isfinite(model.scores_std_).all() and -np.inf < model.evidence_ < 0
    assert np.all(np.abs(model.predict_proba(X) - 0.5) <= 0.5) and -2 < model.score(X) < 0


# Conventions and uncertainty


def test_the_conventions_are_those_of_the_other_estimators(votes):
    V, k = votes.components_, votes.n_components_
    assert_allclose(V @ V.T, np.eye(k), atol=1e-12)
    assert_allclose(votes.scores_.mean(axis=0), 0, atol=1e-12)
    assert_allclose(votes.scores_.T @ votes.scores_, np.diag(votes.singular_values_**2), atol=1e-8)
    assert np.all(V.max(axis=1) == np.abs(V).max(axis=1))
    assert votes.coef_ is votes.row_effects_ is votes.sample_weight_ is None
    theirs = {name for name in vars(LogisticPCA().fit(VOTES)) if name.endswith("_")}
    assert theirs - set(vars(votes)) == {"lam_", "penalty_"}


def test_the_deviance_is_that_of_the_reported_model(votes, nuisance):
    X = VOTES.to_numpy()
    share = 1 - mean_loss(votes.inverse_transform(votes.scores_), X) / mean_loss(
        np.nanmean(X, 0), X
    )
    assert votes.deviance_explained_ == pytest.approx(share) and votes.effects_deviance_ratio_ == 0
    X, _, terms, *_, m = nuisance
    Theta = m.offset_ + m.row_effects_[:, None] + terms @ m.coef_.T + m.scores_ @ m.components_
    share = 1 - mean_loss(expit(Theta), X) / mean_loss(X.mean(axis=0), X)
    assert m.effects_deviance_ratio_ + m.deviance_explained_ == pytest.approx(share, rel=1e-5)
    assert np.all(m.deviance_ratio_ > 0) and m.effects_deviance_ratio_ > 0


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_intervals_cover_the_truth(link):
    sim = simulate(200, 150, rank=3, link=link, random_state=0)
    model = BayesianLogisticPCA(link=link).fit(sim.X)
    scores = sim.Z @ model.components_.T
    assert 0.9 < np.mean(np.abs(scores - model.scores_) < 1.96 * model.scores_std_) < 0.98
    assert not hasattr(model, "components_std_")  # it was far too small


def test_constant_columns_change_nothing_else(votes):
    model = BayesianLogisticPCA().fit(wider := VOTES.assign(never=0, always=1, blank=np.nan))
    assert model.set_aside_ == {"never": "all 0", "always": "all 1", "blank": "all missing"}
    assert_array_equal(model.scores_, votes.scores_)
    assert not model.components_[:, 16:].any()
    assert_allclose(model.predict_proba(wider)[0, 16:], [1 / 437, 436 / 437, 1 / 2])


@pytest.mark.parametrize("shape", [(60, 30), (90, 700)])
def test_sparse_equals_dense(shape):
    X = hide(simulate(*shape, rank=2, snr=2, offset=-1, random_state=0).X, 0.02)
    dense, packed = (BayesianLogisticPCA().fit(table) for table in (X, sparse.csr_array(X)))
    assert dense.n_components_ == 2
    assert_allclose(packed.scores_, dense.scores_, atol=1e-3)
    assert_allclose(packed.predict_proba(sparse.coo_array(X)), dense.predict_proba(X), atol=1e-4)


def test_a_sparse_table_is_never_made_dense():
    X = sparse.random_array((3000, 4000), density=0.002, format="csr", random_state=0) > 0
    tracemalloc.start()
    BayesianLogisticPCA(tol=1e-3).fit(X).transform(X[:100])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 4000 * 2  # half of one dense float32 copy


# New rows


def test_fitted_rows_get_their_posterior_back(nuisance):
    X, samples, *_, model = nuisance
    rows = model.infer_rows(X, samples)
    assert_allclose(rows.scores, model.scores_, atol=0.05)
    assert_allclose(rows.scores_std, model.scores_std_, rtol=0.01)
    assert_allclose(rows.row_effects, model.row_effects_, atol=0.01)


def test_a_row_does_not_depend_on_its_company_or_on_the_order_of_columns(votes):
    assert_allclose(votes.transform(VOTES.iloc[7]), votes.transform(VOTES)[[7]], atol=1e-10)
    assert_allclose(votes.predict_proba(VOTES.iloc[:, ::-1])[:, ::-1], votes.predict_proba(VOTES))


def test_an_empty_row_gets_the_prior_and_an_averaged_prediction(votes):
    empty = VOTES.iloc[:1] * np.nan
    assert np.all(votes.infer_rows(empty).scores_std >= 0.99 * votes.scores_std_.max(axis=0))
    averaged, at_mean = votes.predict_proba(empty), votes.inverse_transform(votes.transform(empty))
    assert np.abs(averaged - VOTES.mean().to_numpy()).max() < 0.06
    assert np.abs(averaged - 0.5).sum() < 0.8 * np.abs(at_mean - 0.5).sum()
    with pytest.raises(ValueError, match="no observed cell"):
        votes.score(empty)


def test_score_does_not_reward_components_on_rows_of_noise(votes):
    shuffled = np.random.default_rng(0).permuted(VOTES.to_numpy(), axis=0)
    shuffled = pd.DataFrame(shuffled, columns=VOTES.columns)
    assert votes.score(shuffled) < BayesianLogisticPCA().fit(shuffled).score(shuffled)


def test_saving_and_pickling_keep_everything(nuisance):
    X, samples, *_, model = nuisance
    model.save(file := io.BytesIO())
    for other in load_model(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(model)):
        assert vars(other).keys() == vars(model).keys() and other.summary() == model.summary()
        other.set_params(link="probit", row_effects=False, n_components=1)
        assert_array_equal(other.predict_proba(X, samples), model.predict_proba(X, samples))


# Effects


def test_depth_and_batches_leave_the_true_components(nuisance):
    X, samples, terms, coef, depth, Z, model = nuisance
    assert BayesianLogisticPCA().fit(X).n_components_ > model.n_components_ == 2
    assert relative_squared_error(Z - Z.mean(axis=0), model.scores_ @ model.components_) < 0.15
    assert np.corrcoef(model.row_effects_, depth)[0, 1] > 0.9
    assert model.coef_names_.tolist() == ["batch=b", "batch=c", "age"]
    assert model.covariate_levels_ == {"batch": ["a", "b", "c"], "age": None}
    by_chance = np.linalg.lstsq(terms - terms.mean(axis=0), Z + depth[:, None])[0]
    coef = coef + by_chance.T  # what a covariate shares with the other terms is credited to it
    assert all(relative_squared_error(coef[:, k], model.coef_[:, k]) < 0.25 for k in range(3))
    assert_allclose(terms.T @ model.scores_, 0, atol=1e-7)
    assert_allclose(model.components_.sum(axis=1), 0, atol=1e-10)


def test_depth_alone_is_rank_zero_with_row_effects():
    rng = np.random.default_rng(1)
    X = draw(rng.normal(size=(150, 1)) + rng.normal(-1, 1, 100))
    assert BayesianLogisticPCA().fit(X).n_components_ == 1
    assert BayesianLogisticPCA(row_effects=True).fit(X).n_components_ == 0


def test_a_covariate_s_units_change_only_its_coefficient(nuisance):
    X, samples, *_, model = nuisance
    days = samples.assign(age=samples["age"] * 365 + 1e6)
    other = BayesianLogisticPCA(row_effects=True).fit(X, covariates=days)
    assert_allclose(other.coef_ * [1, 1, 365], model.coef_, atol=0.01)
    assert_allclose(other.predict_proba(X, days), model.predict_proba(X, samples), atol=0.002)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_inverse_transform_includes_the_covariates(nuisance, link):
    X, samples, terms, *_ = nuisance
    model = BayesianLogisticPCA(link=link).fit(X, covariates=samples)
    Theta = model.offset_ + terms @ model.coef_.T + model.scores_ @ model.components_
    assert_allclose(
        model.inverse_transform(model.scores_, samples), get_link(link).probability(Theta)
    )


# Weights


@pytest.mark.parametrize("effects", [False, True])
def test_weights_equal_repeated_rows(effects):
    rng = np.random.default_rng(0)
    X = hide(simulate(70, 25, rank=2, snr=2, random_state=0).X)
    counts, age = rng.integers(0, 4, 70), rng.normal(size=70) if effects else None
    X[:, 0] = counts == 0  # a column that varies only in rows that do not count
    rows = np.repeat(np.arange(70), counts)
    weighted = BayesianLogisticPCA(row_effects=effects).fit(X, None, age, counts)
    repeated = BayesianLogisticPCA(row_effects=effects).fit(
        X[rows], None, age[rows] if effects else None
    )
    assert weighted.n_components_ >= 2 and weighted.set_aside_ == ({} if effects else {0: "all 0"})
    names = ["offset_", "components_", "singular_values_", "evidence_"]
    names += ["deviance_ratio_", "feature_deviance_ratio_", "feature_counts_"]
    for name in names + ["coef_"] * effects:
        assert_allclose(getattr(weighted, name), getattr(repeated, name), atol=1e-6, err_msg=name)
    for name in ["scores_", "scores_std_"] + ["row_effects_"] * effects:
        assert_allclose(getattr(weighted, name)[rows], getattr(repeated, name), atol=1e-6)
    assert_allclose(
        weighted.scores_[counts == 0], repeated.transform(X, age)[counts == 0], atol=1e-4
    )
    score = repeated.score(X[rows], None, age[rows] if effects else None)
    assert weighted.score(X, None, age, counts) == pytest.approx(score)


def test_weights_that_leave_no_variation_are_refused():
    with pytest.raises(ValueError, match="rows whose weight is above 0"):
        BayesianLogisticPCA().fit(np.eye(3), sample_weight=[0, 0, 5])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scale", [1e-6, 1, 2500])
@pytest.mark.filterwarnings("error:The weights")
def test_sampling_weights_invent_no_component_at_any_scale(seed, scale):
    rng = np.random.default_rng(seed)
    X, weights = rng.random((1000, 20)) < 0.4, rng.lognormal(size=1000)
    model = BayesianLogisticPCA(weight_type="sampling").fit(X, sample_weight=scale * weights)
    assert model.n_components_ == 0
    assert_allclose(model.sample_weight_, weights * weights.sum() / (weights @ weights))
    assert f"stand for {weights.sum() ** 2 / (weights @ weights):.0f} rows" in model.summary()


def test_equal_sampling_weights_are_no_weights(votes):
    model = BayesianLogisticPCA(weight_type="sampling").fit(VOTES, sample_weight=2500)
    assert_allclose(model.scores_, votes.scores_, atol=1e-3)
    assert model.score(VOTES, sample_weight=2500) == pytest.approx(votes.score(VOTES))


@pytest.mark.parametrize(
    ("weights", "warns"),
    [([0.5, 1.5], True), ([2500.5, 900], True), ([0.4, 1.2], False), ([1, 30], False)],
)
def test_fractional_counts_that_claim_too_many_rows_get_a_warning(weights, warns):
    X = simulate(60, 10, rank=1, snr=3, random_state=0).X
    expected = pytest.warns(UserWarning, match="weight_type='sampling'") if warns else nullcontext()
    with expected:
        model = BayesianLogisticPCA().fit(X, sample_weight=np.resize(weights, 60))
    assert ("not whole numbers" in model.summary()) == warns


@pytest.mark.parametrize("weight", [1, 3, 2500])
def test_the_summary_says_what_the_weights_were_taken_for(weight):
    X = simulate(40, 12, rank=1, snr=3, random_state=0).X
    model = BayesianLogisticPCA(1).fit(X, sample_weight=weight)
    model.set_params(weight_type="sampling")  # which counts only from the next fit
    (line,) = [line for line in model.summary().splitlines() if "weights" in line]
    assert f"counts, of {40 * weight:,} rows" in line and "weight_type='sampling'" in line
    assert "a survey's, and stand for 40 rows" in model.fit(X, sample_weight=weight).summary()


def test_an_unknown_kind_of_weight_is_refused():
    with pytest.raises(ValueError, match="'frequency' or 'sampling'"):
        BayesianLogisticPCA(weight_type="survey").fit(VOTES)


def test_a_specialist_keeps_its_coefficient():
    rng = np.random.default_rng(0)
    in_woods = np.arange(300)[:, None] % 2
    X = rng.random((300, 30)) < 0.4
    X[:, 0] &= in_woods[:, 0] == 0
    with pytest.warns(UserWarning, match="No structure"):
        model = BayesianLogisticPCA().fit(X, covariates=in_woods)
    draws = sample_posterior(model, X, in_woods, n_draws=300, random_state=0)
    sampled = draws.coef.mean(axis=(0, 1))
    assert sampled[0, 0] < -2
    assert_allclose(model.coef_, sampled, atol=0.2)
    assert model.predict_proba(X, in_woods)[1::2, 0].max() < 0.1


@pytest.mark.parametrize("with_covariates", [False, True])
@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize("offset", [-3, -0.5])
def test_swapping_a_columns_codes_only_turns_p_into_1_minus_p(offset, link, with_covariates):
    rng = np.random.default_rng(0)
    age = rng.normal(size=(120, 1))
    Theta = offset + age + np.outer(rng.normal(size=120), rng.normal(size=25))
    X = Theta + rng.logistic(size=Theta.shape) > 0
    X[:, 1] = np.arange(120) % 2  # as many ones as zeros
    is_swapped = np.arange(25) < 3
    known = {"covariates": age if with_covariates else None}
    first, second = (
        BayesianLogisticPCA(link=link, tol=1e-12).fit(Y, **known).predict_proba(Y, **known)
        for Y in (X, X ^ is_swapped)
    )
    assert_allclose(second, np.where(is_swapped, 1 - first, first), atol=1e-4)


@pytest.mark.filterwarnings("ignore:No structure")
def test_a_few_heavy_rows_of_a_survey_make_no_component():
    weights = np.r_[np.full(4, 18), np.ones(396)]
    model = BayesianLogisticPCA(weight_type="sampling")
    for seed in range(40):
        noise = np.random.default_rng(seed).random((400, 25)) < 0.5
        assert model.fit(noise, sample_weight=weights).n_components_ == 0
    X = simulate(400, 25, rank=2, snr=2, random_state=0).X
    for heavy in weights, np.r_[30, np.ones(399)]:
        assert model.fit(X, sample_weight=heavy).n_components_ == 2


def test_a_real_component_is_kept_although_the_bound_is_lower_with_it():
    kept = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        Theta = rng.normal(size=(600, 2)) @ (rng.choice([-1, 1], (2, 300)) * [[1], [0.18]])
        seen, new = np.split(Theta + rng.logistic(size=Theta.shape) > 0, 2)
        default, smaller = BayesianLogisticPCA().fit(seen), BayesianLogisticPCA(1).fit(seen)
        if default.n_components_ == 2:  # the second is barely above the noise edge
            assert default.evidence_ < smaller.evidence_ and default.score(new) > smaller.score(new)
            kept += 1
    assert kept > 3


@pytest.mark.filterwarnings("ignore:No structure")
def test_the_offsets_of_fair_coins_are_not_split_into_two_sides():
    X = np.random.default_rng(0).random((50, 400)) < 0.5
    model = BayesianLogisticPCA().fit(X)
    assert np.abs(model.offset_).max() < 0.3 * np.abs(LOGIT.theta(X.mean(axis=0))).max()
    found = sample_posterior(model, X, n_draws=500, random_state=0).summary("offset")
    assert np.mean((found["lower"] > 0) | (found["upper"] < 0)) < 0.05


@pytest.mark.filterwarnings("ignore:No structure", "ignore:Columns that do not vary")
def test_rare_columns_pool_an_effect_that_they_share():
    rng = np.random.default_rng(0)
    is_rich = np.arange(150)[:, None] % 2
    X = -3 + rng.normal(0, 0.5, 200) + 0.8 * is_rich + rng.logistic(size=(150, 200)) > 0
    coef = BayesianLogisticPCA().fit(X, covariates=is_rich).coef_[X.any(axis=0)]
    assert abs(coef.mean() - 0.8) < 0.15 and coef.min() > 0
