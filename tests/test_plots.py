"""The plots show the right numbers under the right names, whatever the model and the labels."""

import io
import subprocess
import sys
import tracemalloc
import warnings
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from scipy import sparse

from lpca_nb import (
    GDP,
    BayesianLogisticPCA,
    LogisticPCA,
    LogisticPCACV,
    Nuclear,
    load_cna,
    load_votes,
    plots,
)
from lpca_nb.cli import main, results
from lpca_nb.plots.labels import fit_labels
from lpca_nb.plots.points import is_continuous
from lpca_nb.plots.style import COLOURS
from lpca_nb.report.names import shorten

PLANES = [plots.plot_scores, plots.plot_loadings, plots.plot_biplot]
VALUES = np.random.default_rng(0).integers(2, size=(30, 12)).astype(float)
X = pd.DataFrame(VALUES, [f"r{i}" for i in range(30)], [f"c{j}" for j in range(12)])
GROUPS = pd.Series(["a"] * 10 + ["b"] * 20, X.index)


def fitted(data, rank, width=None):
    """A model with `rank` components, and zeros after them up to `width`."""
    model = LogisticPCA(n_components=width or rank or None, lam="auto" if rank else 1e6)
    with warnings.catch_warnings(action="ignore"):
        if width and rank == 1:  # two blocks hold one component, however many are asked for
            data = pd.DataFrame(np.equal.outer(np.arange(30) < 12, np.arange(12) < 5))
        model.fit(data)
    assert np.count_nonzero(model.singular_values_) == rank
    return model


def draw(plot, *args, **options):
    ax = Figure(layout="constrained").subplots()
    assert plot(*args, ax=ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), dpi=ax.figure.dpi, format="raw")
    return ax


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def dots(ax, group=0):
    return np.asarray(ax.collections[group].get_offsets())


def cells(image, shape):
    pixels = image.get_array()
    return pixels[:: pixels.shape[0] // shape[0], :: pixels.shape[1] // shape[1]]


def test_the_chosen_components_are_drawn():
    model = fitted(X, 3)
    ax = draw(plots.plot_scores, model, components=(3, 1))
    np.testing.assert_array_equal(dots(ax), model.scores_[:, [2, 0]])
    assert "component 3" in ax.get_xlabel() and "component 1" in ax.get_ylabel()
    ax = draw(plots.plot_loadings, model, components=(2, 3))
    np.testing.assert_array_equal(dots(ax), model.components_[1:].T)
    for note in ax.texts:
        np.testing.assert_array_equal(note.xy, dots(ax)[X.columns.get_loc(note.get_text())])


def test_biplot_arrows_are_the_loadings_times_one_factor():
    model = fitted(X, 2)
    ax = draw(plots.plot_biplot, model)
    ratios = [n.xy / model.components_[:, X.columns.get_loc(n.get_text())] for n in ax.texts[:12]]
    assert [note.get_text() for note in ax.texts[12:]] == list(X.index)
    assert ratios[0][0] > 0
    np.testing.assert_allclose(ratios, ratios[0][0])


@pytest.mark.parametrize("width", [None, 3])
@pytest.mark.parametrize("plot", PLANES)
def test_ranks_zero_and_one(plot, width):
    assert "no components" in draw(plot, fitted(X, 0, width)).texts[0].get_text()
    ax = draw(plot, model := fitted(X, 1, width))
    assert f"component 1\n({model.deviance_ratio_[0]:.1%} of the deviance)" in ax.get_xlabel()
    assert "component" not in ax.get_ylabel()


def test_one_component_of_a_few_points_is_ranked_under_their_names():
    model = fitted(X, 1)
    for plot, frame in [
        (plots.plot_scores, model.scores_frame()),
        (plots.plot_loadings, model.loadings_frame()),
    ]:
        ax = draw(plot, model)
        ticks = {tick.get_position()[1]: tick.get_text() for tick in ax.get_yticklabels()}
        drawn = {ticks[y]: x for x, y in sorted(dots(ax), key=lambda point: point[1])}
        assert drawn == frame["PC1"].to_dict()
        assert list(drawn.values()) == sorted(drawn.values())


def test_one_component_of_many_rows_is_a_histogram_that_counts_each_group():
    votes = load_votes()
    ax = draw(plots.plot_scores, model := fitted(votes.X, 1), party := votes.samples["party"])
    assert legend(ax) == ["democrat", "republican"]
    for bars, name in zip(ax.containers, legend(ax), strict=True):
        counts, centres = bars.datavalues, [bar.get_center()[0] for bar in bars]
        assert counts.sum() == np.sum(party == name)
        mean = model.scores_[party == name].mean()
        assert np.average(centres, weights=counts) == pytest.approx(mean, abs=0.3)


def test_top_loadings_are_the_largest_under_their_names():
    model = fitted(X, 3)
    ax = draw(plots.plot_top_loadings, model, components=[3, 1], n_features=4)
    ticks = {tick.get_position()[1]: tick.get_text() for tick in ax.get_yticklabels()}
    for bars, name in zip(ax.containers, ["PC3", "PC1"], strict=True):
        drawn = {ticks[round(bar.get_center()[1])]: bar.get_width() for bar in bars}
        loadings = model.loadings_frame()[name]
        assert drawn == pytest.approx(loadings[loadings.abs().nlargest(4).index].to_dict())
    assert len(draw(plots.plot_top_loadings, fitted(X, 1, 3), n_features=99).patches) == 12
    assert "no components" in draw(plots.plot_top_loadings, fitted(X, 0)).texts[0].get_text()
    for wrong in [{"components": [4]}, {"components": [0]}, {"components": []}, {"n_features": 0}]:
        with pytest.raises(ValueError, match="component|n_features"):
            plots.plot_top_loadings(model, **wrong)


@pytest.mark.parametrize("form", [pd.DataFrame, sparse.csr_array])
def test_calibration_is_on_the_diagonal_for_a_right_model_and_off_it_for_an_overfit(form):
    rng = np.random.default_rng(0)
    noise = form((rng.random((200, 40)) < np.linspace(0.1, 0.9, 40)).astype(float))
    with warnings.catch_warnings(action="ignore"):
        right, overfit = LogisticPCA().fit(noise), LogisticPCA(8, lam=60, tol=1e-4).fit(noise)
    errors = []
    for model in right, overfit:
        before = model.scores_.copy()
        ax = draw(plots.plot_calibration, model, noise, test_size=0.3, random_state=0)
        errors.append(np.abs(np.subtract(*ax.lines[0].get_data())).mean())
        np.testing.assert_array_equal(model.scores_, before)
    assert errors[0] < 0.05 < errors[1]


def test_single_ones_do_not_bend_the_calibration_of_common_columns():
    table = np.hstack([np.random.default_rng(0).random((200, 10)) < 0.25, *[np.eye(200)] * 5])
    with warnings.catch_warnings(action="ignore"):
        model = LogisticPCA().fit(table)
    predicted, observed = (
        draw(plots.plot_calibration, model, table, random_state=0).lines[0].get_data()
    )
    assert observed[predicted > 0.1].mean() == pytest.approx(0.25, abs=0.1)


@pytest.mark.parametrize("components", [(0, 1), (1, 1), (1, 3), (1,), 2, (1.5, 2), "12"])
def test_impossible_components_are_refused(components):
    with pytest.raises(ValueError, match="component"):
        draw(plots.plot_scores, fitted(X, 1, 4), components=components)


@pytest.mark.parametrize(
    "plot",
    [
        *PLANES,
        plots.plot_top_loadings,
        plots.plot_scree,
        plots.plot_convergence,
        plots.plot_selection,
    ],
)
def test_an_unfitted_model_is_refused(plot):
    with pytest.raises(ValueError, match="fitted"):
        plot(LogisticPCA())


@pytest.mark.parametrize(
    "labels",
    [
        GROUPS[::-1],
        pd.concat([pd.Series(["c", "c"], ["extra", "extra"]), GROUPS]),
        GROUPS.reset_index(drop=True),
        GROUPS.astype("category"),
        list(GROUPS),
    ],
)
def test_labels_reach_their_rows(labels):
    model = fitted(X, 2)
    ax = draw(plots.plot_scores, model, labels)
    assert legend(ax) == ["a", "b"]
    np.testing.assert_array_equal(dots(ax), model.scores_[:10])


def test_a_subset_of_numbered_rows_is_matched_by_number():
    model = fitted(pd.DataFrame(VALUES)[5:], 2)
    ax = draw(plots.plot_scores, model, GROUPS.reset_index(drop=True))
    np.testing.assert_array_equal(dots(ax), model.scores_[:5])


@pytest.mark.parametrize(
    ("data", "labels", "message"),
    [
        (X, list("abc"), "3 entries, but 30"),
        (X, "party", "one entry per point"),
        (X, X, "one entry per point"),
        (X, GROUPS.drop("r7"), "named 'r7'"),
        (X, pd.concat([GROUPS, GROUPS[3:4]]), "named 'r3'"),
        (VALUES, pd.Series(range(30))[::-1], "different orders"),
        (pd.DataFrame(VALUES)[::-1], pd.Series(range(30)), "different orders"),
        (VALUES, pd.Series(range(40)), "40 entries"),
    ],
)
def test_labels_that_cannot_be_matched_are_refused(data, labels, message):
    with pytest.raises(ValueError, match=message):
        draw(plots.plot_scores, fitted(data, 2), labels)


def test_many_missing_and_mixed_labels_lose_no_point():
    model = fitted(X, 2)
    ax = draw(plots.plot_scores, model, [*X.index[:20], *["z"] * 8, None, np.nan])
    assert legend(ax)[-3:] == ["z", f"({22 - len(COLOURS)} others)", "(no label)"]
    assert sum(len(c.get_offsets()) for c in ax.collections) == 30
    assert legend(draw(plots.plot_scores, model, [None] * 30)) == ["(no label)"]
    assert legend(draw(plots.plot_scores, model, [1, "a", None] * 10)) == ["1", "a", "(no label)"]


def test_continuous_labels_get_a_colour_scale():
    labels = pd.Series([None, *range(29)], dtype="Int64", name="age")
    ax = draw(plots.plot_scores, fitted(X, 2), labels)
    np.testing.assert_array_equal(ax.collections[1].get_array(), range(29))
    assert len(dots(ax)) == 1 and ax.figure.axes[1].get_ylabel() == "age"


def test_text_is_never_mathematics_and_never_dropped():
    broken = r"$\nosuchcommand{$"
    data = X[:15].rename(columns=lambda c: c + broken, index=lambda r: r + broken)
    model, labels = fitted(data, 2), ["_control", broken, "$5 to $10"] * 5
    assert set(legend(draw(plots.plot_biplot, model, labels))) == set(labels)
    ax = draw(plots.plot_loadings, model, pd.Series(range(12), name=broken))
    assert ax.texts and all(note.get_text().endswith(broken) for note in ax.texts)
    ax = draw(plots.plot_data, data, pd.Series(labels, name=broken))
    assert {tick.get_text() for tick in ax.get_yticklabels()} == set(labels)
    assert draw(plots.plot_data, data).get_yticklabels()[0].get_text() == "r0" + broken


@pytest.mark.parametrize(
    ("plot", "table", "count"),
    [
        (plots.plot_loadings, lambda: load_cna().X, 8),
        (plots.plot_biplot, lambda: load_cna().X, 8),
        (plots.plot_loadings, lambda: load_votes().X, 16),
        (plots.plot_biplot, lambda: load_votes().X, 16),
        (plots.plot_scores, lambda: X, 30),
        (plots.plot_scores, lambda: load_votes().X.iloc[[*range(20), *[0] * 10]], 30),
    ],
)
def test_every_name_shows_and_covers_nothing_even_after_a_resize(plot, table, count):
    ax = draw(plot, fitted(table(), 2))
    for size in [(6.4, 4.8), (4.5, 3.6)]:
        ax.figure.set_size_inches(size)
        ax.figure.draw_without_rendering()
        boxes = [Text.get_window_extent(note) for note in ax.texts if note.get_visible()]
        assert len(boxes) == count
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
        assert not any(box.count_contains(ax.transData.transform(dots(ax))) for box in boxes)
        assert all(ax.bbox.count_contains(box.corners()) == 4 for box in boxes)


SIDES = "Which side dishes are served at your dinner? Select all that apply. - "
PIES = "Which pies are served at your dinner? Select all that apply. - "


@pytest.mark.parametrize(
    ("pattern", "parts", "wanted"),
    [
        (SIDES + "{}", ["Green beans", "Green salad"], "{}"),
        ("Which of these do you own at the present time? [{}]", ["Car", "Bike"], "{}"),
        ("Which.of.these.fruits.do.you.like.to.eat...{}", ["Fig", "Red.pear"], "{}"),
        ("Which of these fruits do you like to eat?_{}", ["Fig", "Red pear"], "{}"),
        ("Have you ever in your whole life been to {}", ["New York", "New Delhi", "Peru"], "…{}"),
        ("{} is something that I eat on most days of the week", ["Rice", "Bread"], "{}…"),
        ("Short and shared by all: {}", ["a", "b"], "Short and shared by all: {}"),
    ],
)
def test_names_lose_what_they_share(pattern, parts, wanted):
    names = ["age", *map(pattern.format, parts)]
    assert shorten(names) == ["age", *map(wanted.format, parts)]


def test_short_names_keep_their_question_and_their_meaning():
    names = [SIDES + "Corn", SIDES + "Other", PIES + "Apple", PIES + "Other"]
    assert shorten(names) == ["Corn", "side dishes are…Other", "Apple", "pies are served at…Other"]
    assert shorten([f"Q1_1: {SIDES}Corn", f"Q1_2: {SIDES}Peas"]) == ["Q1_1: Corn", "Q1_2: Peas"]
    denials = ["I do not like to go to parties at the weekend", "I do not sleep"]
    assert all(name.startswith("I do not ") for name in shorten(denials))
    survey = X.rename(columns=lambda name: SIDES + name)
    assert {n.get_text() for n in draw(plots.plot_loadings, fitted(survey, 2)).texts} == set(X)


@given(st.lists(st.lists(st.sampled_from(["a" * 25, "b" * 12, " ", "? ", " - ", "c", "1"]))))
def test_short_names_fit_and_stay_different(pieces):
    names = [" ".join("".join(piece).split()) for piece in pieces]
    short = shorten(names)
    assert all(len(name) <= 40 for name in short) and len(set(short)) == len(set(names))


def test_scree_and_convergence():
    model = fitted(X, 1, 3)
    heights = [bar.get_height() for bar in draw(plots.plot_scree, model).patches]
    np.testing.assert_array_equal(heights, model.singular_values_)
    assert "no components" in draw(plots.plot_scree, fitted(X, 0)).texts[0].get_text()
    model.converged_ = False
    ax = draw(plots.plot_convergence, model)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), model.history_)
    assert ax.texts[0].get_text() == f"Not converged at iteration {model.n_iter_}"


@pytest.mark.parametrize("n_splits", [1, 2])
def test_selection_draws_each_penalty_and_rings_the_choice(n_splits):
    options = {"penalty": ["gdp", "nuclear"], "lams": [1, 3, 30, 300], "random_state": 0}
    with warnings.catch_warnings(action="ignore"):
        model = LogisticPCACV(n_splits=n_splits, **options).fit(load_votes().X[:100])
    results, ax = model.cv_results_, draw(plots.plot_selection, model)
    curves = np.vstack([line.get_xydata() for line in ax.lines])
    np.testing.assert_array_equal(curves[:-1], results[["lam", "mean_error"]])
    np.testing.assert_array_equal(curves[-1], [model.lam_, model.cv_error_])
    assert legend(ax) == [repr(GDP()), repr(Nuclear()), f"selected: λ = {model.lam_:g}"]
    below = ax.figure.axes[1]
    ranks = np.vstack([line.get_xydata() for line in below.lines[:-1]])
    np.testing.assert_array_equal(ranks, results[["lam", "rank"]])
    assert below.bbox.y1 < ax.bbox.y0 and below.get_xlim() == ax.get_xlim()
    loose = plots.plot_selection(model, ax=Figure().add_axes((0.2, 0.2, 0.5, 0.5)))
    assert 0.2 <= loose.figure.axes[1].get_position().y1 < loose.get_position().y0
    top = results["mean_error"] + results["std_error"].fillna(0)
    assert ax.dataLim.ymax == pytest.approx(top.max())


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.ndarray.tolist,
        sparse.coo_matrix,
        np.ma.masked_invalid,
        lambda values: pd.DataFrame(values).astype("boolean"),
        lambda values: pd.DataFrame(values).map({0: "no", 1: "yes"}.get),
    ],
)
def test_the_heat_map_shows_every_cell_in_its_group(form):
    values = np.array([[1, 0, np.nan], [0, 0, 1], [1, 1, 0]])
    ones, missing = draw(plots.plot_data, form(values), ["c", "a", "b"]).images
    np.testing.assert_array_equal(cells(ones, (3, 3)), values[[1, 2, 0]] == 1)
    np.testing.assert_array_equal(cells(missing, (3, 3)), np.isnan(values[[1, 2, 0]]))


def test_the_heat_map_sorts_by_a_continuous_label():
    ax = draw(plots.plot_data, X, [np.nan, *-np.arange(29)])
    np.testing.assert_array_equal(cells(ax.images[0], X.shape), VALUES[::-1])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_heat_map_refuses_counts(form):
    with pytest.raises(ValueError, match="7"):
        plots.plot_data(form([[0, 1], [1, 0], [7, 1]]))


def test_a_large_sparse_table_is_pooled_without_being_made_dense():
    I, J = 2000, 60_000
    table, ax = sparse.eye_array(I, J), Figure().subplots()
    tracemalloc.start()
    plots.plot_data(table, ax=ax)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < I * J / 2
    assert ax.images[0].get_array().mean() == pytest.approx(1 / J)


def test_pyplot_is_loaded_only_for_a_new_figure():
    script = """
import sys
from matplotlib.figure import Figure
from lpca_nb.plots import plot_data
plot_data([[0, 1]] * 600, ax=Figure().subplots())
assert "matplotlib.pyplot" not in sys.modules
import matplotlib
matplotlib.use("agg")
assert plot_data([[0, 1]]).images
"""
    subprocess.run([sys.executable, "-c", script], check=True)


AGE, TWICE = np.arange(30.0) % 7, np.full(30, 2.0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "form",
    [
        {"sample_weight": 2},
        {"sample_weight": np.array(2)},
        {"sample_weight": ["2"] * 30},
        {"sample_weight": pd.Series(2, X.index, "Int64")},
        {"covariates": {"age": AGE}},
        {"covariates": {"age": pd.Series(AGE, X.index)}},
        {"covariates": list(AGE)},
        {"covariates": sparse.coo_matrix(AGE[:, None])},
    ],
)
def test_calibration_takes_weights_and_covariates_in_every_form_that_fit_does(form):
    plain, points = {"covariates": AGE, "sample_weight": TWICE}, []
    for known in plain, plain | form:
        model = BayesianLogisticPCA(1).fit(X, **known)
        ax = draw(plots.plot_calibration, model, X, test_size=0.3, random_state=0, **known)
        points.append(ax.lines[0].get_data())
    np.testing.assert_allclose(*points)


def test_calibration_refuses_weights_for_a_model_that_takes_none():
    with pytest.raises(ValueError, match="Only a BayesianLogisticPCA takes sample_weight"):
        draw(plots.plot_calibration, fitted(X, 1), X, sample_weight=2)


def test_calibration_refuses_covariates_of_other_rows():
    age = pd.Series(AGE, X.index)
    with warnings.catch_warnings(action="ignore"):  # of rank 0
        model = BayesianLogisticPCA().fit(X, covariates=age)
    with pytest.raises(ValueError, match="rows of covariates are not those of X"):
        draw(plots.plot_calibration, model, X, covariates=age[::-1])


def every_labelled_plot(names):
    """A call for each place in which a plot writes a label. It takes 30 different names."""
    table = X.set_axis(names[:12], axis=1).set_axis(names)
    groups = pd.Series(names[:5] * 6, names, name=names[0])
    numbers = pd.Series(np.linspace(0, 1, 30), names, name=names[0])
    one, two = fitted(table, 1), fitted(table, 2)
    yield plots.plot_top_loadings, two
    yield plots.plot_loadings, two
    yield plots.plot_scores, one, groups
    yield plots.plot_scores, two, numbers
    yield plots.plot_scores, fitted(pd.concat([X, X], ignore_index=True), 1), names[:5] * 12
    yield plots.plot_biplot, one, groups
    yield plots.plot_biplot, two, groups
    yield plots.plot_data, table
    yield plots.plot_data, table, groups


RARE = [chr(0x10AB00 + k) for k in range(30)]  # for private use, so no real font has them


@pytest.fixture
def install_font(tmp_path, monkeypatch):
    """Install a font of wide blocks for `RARE`, unknown to Matplotlib's list of fonts."""
    path = tmp_path / "rare.ttf"
    (tmp_path / "broken.ttf").write_text("no font")
    monkeypatch.setattr(fontManager, "ttflist", list(fontManager.ttflist))
    monkeypatch.setattr(
        "lpca_nb.plots.labels.findSystemFonts", lambda: list(map(str, tmp_path.glob("*.ttf")))
    )

    def install():
        pen, font = TTGlyphPen(None), FontBuilder(1000)
        pen.moveTo((100, 0))
        pen.qCurveTo((500, 900), (900, 0))
        pen.closePath()
        glyphs = dict.fromkeys([".notdef", "block"], pen.glyph())
        font.setupGlyphOrder(list(glyphs))
        font.setupCharacterMap({ord(letter): "block" for letter in RARE})
        font.setupGlyf(glyphs)
        font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 100)))
        font.setupHorizontalHeader(ascent=800, descent=-200)
        font.setupNameTable({"familyName": "Rare", "styleName": "Medium", "psName": "Rare"})
        font.setupOS2(usWeightClass=500)
        font.setupPost()
        font.save(path)

    return install


def written(ax):
    return "".join(text.get_text() for text in ax.figure.findobj(Text))


def test_a_missing_font_is_one_warning_and_installing_it_is_enough(install_font, caplog):
    calls, settings = list(every_labelled_plot(RARE)), mpl.rcParams.copy()
    for call in calls:
        with pytest.warns(UserWarning, match="fonts-noto-cjk") as caught:
            ax = draw(*call)
        assert len(caught) == 1
    assert len({tick.get_text() for tick in ax.get_xticklabels()}) == 12
    install_font()
    for call in calls:
        text = written(draw(*call))  # Matplotlib would warn of a letter that it could not draw
        assert set(text) & set(RARE) and "?" not in text
    assert dict.__eq__(mpl.rcParams, settings) and not caplog.records


def test_the_command_names_a_missing_font_once(install_font, tmp_path, capsys):
    table = load_votes().X.set_axis(RARE[:16], axis=1)
    table[RARE[16]] = RARE[17:22] * 87
    table.to_csv(tmp_path / "in.csv", index=False)
    line = ["fit", str(tmp_path / "in.csv"), "--out", str(tmp_path / "out"), "--components", "2"]
    assert main(line) == 0
    assert capsys.readouterr().err.count("fonts-noto-cjk") == 1
    install_font()
    assert main(line) == 0
    assert "font" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "pattern",
    [
        "{0} HOW MUCH WOULD WOMEN WHO WORK {0} AWAY FROM HOME WELCOME MORE {0} WAYS TO COMMUTE" * 2,
        RARE[0] * 35 + " - {}",
        RARE[0] * 18 + "{}" + RARE[1] * 18,
    ],
    ids=["questions", "wide options", "wide, and alike at both ends"],
)
def test_long_labels_leave_room_for_the_data_and_stay_different(pattern, install_font):
    install_font()
    for call in every_labelled_plot([pattern.format(k) for k in range(30)]):
        ax = draw(*call)
        assert min(ax.get_position().size) > 0.4
        lists = [ax.get_xticklabels(), ax.legend_.get_texts() if ax.legend_ else []]
        if call[0] is not plots.plot_top_loadings:  # which names a column under each component
            lists.append(ax.get_yticklabels())
        for texts in lists:
            assert len({text.get_text() for text in texts}) == len(texts)


def test_a_label_is_cut_where_it_loses_least():
    def fit(*names):
        return fit_labels(Figure().subplots(), names, room=100, size=10)[0]

    assert fit("short", "short") == ["short", "short"]
    middles = fit(*(f"Has been to room {k} in the last year" for k in (12, 13)))
    assert [label[:3] for label in middles] == ["…12", "…13"]
    assert fit("Which of these dishes…Other")[0].count("…") == 1


CODES = np.repeat(np.arange(1, 22), np.arange(21) % 4 + 3)


@pytest.mark.parametrize(
    ("values", "name", "continuous"),
    [
        (CODES, None, False),
        (CODES - 1, "village", False),
        (CODES[CODES != 7], "V2", False),
        ([*CODES, np.nan], None, False),
        (pd.array([*CODES, None], "Int64"), None, False),
        (CODES + 100, "PopID", False),
        ([*CODES, 22], "population", False),
        (pd.Categorical(CODES), "age", False),
        (CODES, "Age (years)", True),
        (CODES, "readDepth", True),
        (CODES, "population_size", True),
        (CODES + 17, None, True),
        (CODES / 2, "site", True),
        (np.arange(1, 22), None, True),
        (np.repeat(range(1, 41), 3), "site", True),
        (np.random.default_rng(0).poisson(5, 2000), None, True),
    ],
)
def test_codes_are_told_from_quantities(values, name, continuous):
    assert is_continuous(pd.Series(values, name=name)) == continuous


def test_each_of_21_populations_has_its_own_style_in_a_legend_that_fits():
    table, labels = load_votes().X[: len(CODES) + 1], [*CODES, np.nan]
    model, ax = fitted(table, 2), Figure((6.4, 3.2), layout="constrained").subplots()
    plots.plot_scores(model, labels, ax=ax).figure.draw_without_rendering()
    assert legend(ax) == [*map(str, range(1, 22)), "(no label)"] and len(ax.figure.axes) == 1
    assert ax.figure.bbox.count_contains(ax.legend_.get_window_extent().corners()) == 4
    np.testing.assert_array_equal(dots(ax, 20), model.scores_[:-1][CODES == 21])
    styles = {(*c.get_facecolor()[0], c.get_paths()[0].vertices.tobytes()) for c in ax.collections}
    keys = draw(plots.plot_scores, fitted(table, 1), labels).legend_.get_patches()
    assert len(styles) == len({(key.get_facecolor(), key.get_hatch()) for key in keys}) == 22
    annotations = pd.DataFrame({"height": CODES + 0.5, "pop": CODES})
    assert results._colours(annotations, []).name == "pop"


def test_calibration_remembers_the_models_weights():
    X, weights = load_votes().X, np.where(np.arange(435) < 100, 5, 1)
    model = BayesianLogisticPCA(1).fit(X, sample_weight=weights)
    remembered, given, other = (
        draw(plots.plot_calibration, model, X, sample_weight=w, random_state=0).lines[0].get_data()
        for w in (None, weights, 1)
    )
    np.testing.assert_array_equal(remembered, given)
    assert not np.array_equal(remembered, other)
