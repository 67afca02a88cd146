"""The summary tells the truth, notes each trap and no other, and names remedies that work."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from lpca_nb import (
    BayesianLogisticPCA,
    LogisticPCA,
    LogisticPCACV,
    load_cna,
    load_model,
    load_votes,
    plots,
    varimax,
)
from lpca_nb.cli import main
from lpca_nb.messages import for_shell
from lpca_nb.report.notes import remarks, traps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def draw(Theta, seed=1):
    ones = Theta + np.random.default_rng(seed).logistic(size=Theta.shape) > 0
    return pd.DataFrame(ones.astype(int)).add_prefix("c")


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


SIDE = np.where(np.arange(120) % 2, 1, -1)[:, None]
DEPTH = draw(1.5 * normal(120, 1) + normal(1, 40, seed=2))
EXAM = draw(normal(600, 1) + np.linspace(-1, 2, 5))
PARTIES = draw(2 * SIDE * np.where(np.arange(40) < 26, 1, -1))  # one side has more ones
NOISE = draw(np.zeros((60, 20)))
RARE = pd.concat(
    [draw(2.5 * SIDE * [1, 1, 1, -1, -1, -1]), *[pd.DataFrame(np.eye(120))] * 4], axis=1
)
RARE = RARE.astype(int).set_axis(range(486), axis=1).add_prefix("c")
BLOCKS = draw(30 * SIDE[:40] * normal(1, 20) + 20 * normal(40, 1) * normal(1, 20, seed=2))


def note(model, words):
    (found,) = [text for text in [t for _, t in remarks(model)] + [*traps(model)] if words in text]
    assert f"Note: {found}" in model.summary()
    return found


def named_call(text, name):
    """The estimator that a note spells out."""
    return eval(re.search(rf"\b{name}\(.*?\)", text)[0], {name: globals()[name]})


@pytest.fixture
def command(tmp_path, capsys, no_plots):
    """Run `lpca-nb fit`, and return all that it printed and the model that it saved."""

    def run(table, flags=""):
        table.to_csv(path := tmp_path / "table.csv", index=False)
        assert main(["fit", str(path), "--out", str(tmp_path / "out"), *shlex.split(flags)]) == 0
        return "".join(capsys.readouterr()), load_model(tmp_path / "out" / "model.npz")

    return run


def test_the_ends_are_the_extreme_loadings_by_name():
    model = LogisticPCA().fit(load_votes().X.assign(never=0))
    pairs = np.array(re.findall(r"([+-]\d\.\d\d) ([a-z-]+)", model.summary())).reshape(2, 4, 2, 2)
    for ends, (_, loadings) in zip(pairs, model.loadings_frame().items(), strict=False):
        wanted = np.column_stack([loadings.nlargest(4).index, loadings.nsmallest(4).index])
        np.testing.assert_array_equal(ends[..., 1], wanted)
        shown = ends[..., 0].astype(float).ravel()
        np.testing.assert_allclose(shown, loadings[wanted.ravel()], atol=0.005)


@pytest.mark.parametrize("table", [load_votes().X, load_cna().X, PARTIES])
def test_a_sound_fit_has_no_note(table):
    assert "Note" not in LogisticPCA().fit(table).summary()


def test_the_parties_follow_the_totals_and_are_not_taken_for_them():
    model = LogisticPCA().fit(PARTIES)
    assert abs(np.corrcoef(model.scores_[:, 0], PARTIES.sum(axis=1))[0, 1]) > 0.8  # the note's bar
    assert not list(traps(model))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("table", [DEPTH, EXAM])
def test_a_trap_is_no_warning(table):
    assert list(traps(LogisticPCA().fit(table)))


@pytest.mark.parametrize("estimator", [LogisticPCA, BayesianLogisticPCA])
def test_row_effects_take_out_the_totals(estimator):
    gappy = DEPTH.mask(
        np.random.default_rng(3).random(DEPTH.shape) < np.linspace(0, 1, 120)[:, None]
    )
    for table in DEPTH, 1 - DEPTH, gappy:
        text = note(model := estimator().fit(table), "PC1 mostly measures the row totals")
        assert "exam" in text and note(varimax(model), "Before rotation, PC1")
        cured = named_call(text, "BayesianLogisticPCA").fit(table)
        assert cured.n_components_ == 0 and not list(traps(cured))


def test_totals_are_noticed_behind_a_stronger_component():
    table = draw(3 * SIDE * np.resize([1, -1], 60) + 1.5 * normal(120, 1))
    assert note(LogisticPCA().fit(table), "PC2 mostly measures the row totals")


def test_with_few_columns_the_remedy_predicts_better():
    hidden = np.random.default_rng(2).random(EXAM.shape) < 0.2
    model = LogisticPCA(1).fit(train := EXAM.mask(hidden))
    cured = named_call(note(model, "so few columns"), "BayesianLogisticPCA").fit(train)
    before, after = (
        -np.log(np.where(EXAM, Pi, 1 - Pi))[hidden].mean()
        for Pi in (model.predict_proba(train), cured.predict_proba(train))
    )
    assert after < before and "few columns" not in cured.summary()


@pytest.mark.parametrize("words", ["columns are rare", "No structure"])
def test_with_rare_columns_the_remedy_finds_what_they_hid(words):
    model = LogisticPCA().fit(RARE)
    cured = named_call(note(model, words), "BayesianLogisticPCA").fit(RARE)
    assert model.n_components_ == 0 and "rare" not in cured.summary()
    assert abs(np.corrcoef(cured.scores_[:, 0], SIDE[:, 0])[0, 1]) > 0.9


@pytest.mark.parametrize("table", [RARE, NOISE])
def test_forcing_gives_a_finite_component(table):
    forced = named_call(note(LogisticPCA().fit(table), "No structure"), "LogisticPCA").fit(table)
    assert forced.converged_ and forced.singular_values_[0] > 0
    assert 0 < forced.deviance_explained_ < 1


def test_a_selection_that_gains_nothing_says_so():
    assert note(LogisticPCACV(n_splits=2, random_state=0).fit(NOISE), "better than offsets alone")
    overfit = LogisticPCACV(lams=[15], n_splits=1, random_state=0).fit(NOISE)
    cured = named_call(note(overfit, "no better than offsets"), "BayesianLogisticPCA").fit(NOISE)
    assert overfit.n_components_ > 0 and cured.n_components_ == 0
    assert not list(traps(LogisticPCACV(n_splits=1, random_state=0).fit(PARTIES)))


def test_too_few_components_blames_the_table_only_when_it_is_too_small():
    text = note(LogisticPCA(3, lam=200).fit(PARTIES), "Only 1 of the 3")
    assert "no more" not in text and text.options["n_components"] == 1
    assert not list(remarks(LogisticPCA(1, lam=200).fit(PARTIES)))
    assert not list(remarks(LogisticPCA(**text.options | {"n_components": 3}).fit(PARTIES)))
    assert "no more" in note(LogisticPCA(9, penalty="nuclear").fit(EXAM), "Only 5 of the 9")
    assert "lambda" not in note(BayesianLogisticPCA(3).fit(PARTIES), "Only 1 of the 3")


def test_a_runaway_fit_is_held_by_the_remedy():
    text = note(LogisticPCA(2, penalty="scad").fit(BLOCKS), "run away")
    assert not list(remarks(LogisticPCA(2, **text.options).fit(BLOCKS)))


def test_a_row_that_is_fitted_perfectly_is_no_convergence_for_a_flat_penalty():
    table = draw(1.5 * normal(300, 1) + normal(1, 16, seed=2))
    assert table.all(axis=1).any()
    model = LogisticPCA(1, penalty="scad").fit(table)
    text = note(model, "fitted perfectly")
    assert not model.converged_
    assert LogisticPCA(1, **text.options).fit(table).converged_


@pytest.mark.parametrize("penalty", ["gdp", "lq", "nuclear", "scad"])
def test_rank_zero_is_blamed_on_the_data_unless_the_penalty_goes_flat(penalty):
    text = note(LogisticPCA(penalty=penalty, lam=1e6).fit(PARTIES), "rank 0")
    assert ("No structure" in text) == (penalty != "scad")
    assert ("penalty may be to blame" in text) == (penalty == "scad")


@pytest.mark.parametrize("estimator", [LogisticPCA, BayesianLogisticPCA])
def test_an_early_stop_asks_for_more_iterations(estimator):
    assert "max_iter" in note(estimator(max_iter=1).fit(load_votes().X), "did not converge")
    assert not list(remarks(estimator(max_iter=100).fit(load_votes().X)))


@pytest.mark.parametrize(
    ("table", "flags", "words", "remedy"),
    [
        (DEPTH, "", "row totals", "--row-effects"),
        (DEPTH, "--components 1 --varimax", "row totals", "--row-effects"),
        (EXAM, "--components 1", "few columns", "--method bayes"),
        (RARE, "--components 1", "are rare", "--method bayes"),
        (NOISE, "", "No structure", "--components 2"),
        (NOISE, "", "better than offsets", "--method bayes"),
        (BLOCKS, "--components 2 --penalty scad", "run away", "--penalty gdp"),
        (NOISE, "--penalty scad", "penalty may be to blame", "--penalty gdp"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_remedy_works_when_added_to_the_command(command, table, flags, words, remedy):
    printed, model = command(table, flags)
    assert for_shell(note(model, words)) in printed and remedy in printed
    assert "LogisticPCA(" not in printed
    assert words not in command(table, f"{flags} {remedy}")[0]


def test_a_bayesian_model_is_summarised_and_drawn():
    batch = pd.DataFrame({"batch": np.resize(["a", "a", "b"], 120)})
    known = {"covariates": batch, "sample_weight": np.resize([1, 1, 1, 2], 120)}
    table = draw(2 * normal(120, 2) @ normal(2, 40, seed=2) + 2 * (batch == "a").to_numpy())
    model = BayesianLogisticPCA(row_effects=True).fit(table, **known)
    text = model.summary()
    assert "lambda" not in text and "Covariates: batch (2 levels)" in text
    assert "taken as counts, of 150 rows" in text
    assert f"row effects and covariates explain {model.effects_deviance_ratio_:.1%}" in text
    others = {"plot_data", "plot_selection", "plot_calibration", "plot_intervals"}
    for shown in model, varimax(model):
        for name in set(plots.__all__) - others:
            assert getattr(plots, name)(shown, ax=Figure().subplots()).has_data()
        assert plots.plot_calibration(shown, table, **known, ax=Figure().subplots()).has_data()
        ax = plots.plot_scores(shown, components=(2, 1), uncertainty=True, ax=Figure().subplots())
        reach = ax.collections[1].get_widths() / 2 / shown.scores_std_[:, 1]
        np.testing.assert_allclose(1 - np.exp(-(reach**2) / 2), 0.95, atol=0.001)
    with pytest.raises(ValueError, match="covariates="):
        plots.plot_calibration(model, table)
    backwards = {"covariates": batch.set_axis(range(120, 0, -1)), "ax": Figure().subplots()}
    assert plots.plot_calibration(model, table.to_numpy(), **backwards).has_data()
    with pytest.raises(ValueError, match="covariates"):
        plots.plot_calibration(model, table, **backwards)


def test_uncertainty_at_rank_one_and_without_a_posterior():
    model = BayesianLogisticPCA().fit(EXAM)
    ax = plots.plot_scores(model, uncertainty=True, ax=Figure().subplots())
    ends = np.array(ax.collections[1].get_segments())[..., 0]
    np.testing.assert_allclose(ends, model.scores_ + [-1.96, 1.96] * model.scores_std_)
    with pytest.raises(ValueError, match="BayesianLogisticPCA"):
        plots.plot_scores(LogisticPCA().fit(EXAM), uncertainty=True)


def test_the_note_on_row_totals_gives_the_sign():
    rng = np.random.default_rng(0)
    slopes = np.r_[-3, np.ones(19)]  # a miskeyed item, with the largest loading
    X = rng.normal(size=(500, 1)) * slopes + rng.logistic(size=(500, 20)) > 0
    assert "(correlation -0.9" in note(LogisticPCA().fit(X), "row totals")
