"""The explorers draw the right numbers, follow their controls, and carry a still picture."""

import base64
import subprocess
import sys
from io import BytesIO
from types import SimpleNamespace

import ipywidgets as ui
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from lpca_nb.datasets import load_votes
from lpca_nb.estimator import LogisticPCACV
from lpca_nb.links import get_link
from lpca_nb.penalties import GDP, SCAD, ExactRank, Lq, Nuclear
from lpca_nb.teaching import widgets

each_link = pytest.mark.parametrize("link", ["logit", "probit"])


def stand_in(I=30, J=12):
    """What a fitted LogisticPCACV offers, with a path of known ranks and alternating signs."""
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.normal(size=(n, 3))).Q for n in (I, J))
    lams, ranks, sigma = [1.0, 2.0, 4.0, 8.0], [3, 2, 1, 0], np.array([9.0, 5.0, 2.0])
    path = [
        SimpleNamespace(U=sign * U[:, :R], sigma=sigma[:R], V=sign * V[:, :R], lam=lam, rank=R)
        for lam, R, sign in zip(lams, ranks, [1, -1, -1, 1], strict=True)
    ]
    results = pd.DataFrame({"penalty": repr(GDP()), "lam": lams, "rank": ranks})
    results = results.assign(mean_error=[0.5, 0.3, 0.4, 0.6], std_error=np.nan)
    results["selected"] = results["lam"] == 2
    rival = results.assign(penalty=repr(Nuclear()), mean_error=0.9, selected=False)
    return SimpleNamespace(
        cv_results_=pd.concat([rival, results], ignore_index=True),
        path_=path,
        penalty_=GDP(),
        lam_=2.0,
        sample_names_=pd.Index([f"row {i}" for i in range(I)]),
        feature_names_=pd.RangeIndex(J),
    )


def points(ax):
    return np.vstack([dots.get_offsets() for dots in ax.collections])


each_explorer = pytest.mark.parametrize(
    "explore",
    [
        widgets.explore_latent,
        widgets.explore_thresholding,
        widgets.explore_majorization,
        pytest.param(lambda: widgets.explore_path(stand_in()), id="explore_path"),
    ],
)


@each_explorer
def test_one_output_holds_the_widget_and_its_still(explore):
    before = mpl.rcParams.find_all("^(axes|figure|lines)")
    explorer = explore()
    bundle = explorer._repr_mimebundle_(include=None, exclude=None)
    assert bundle["application/vnd.jupyter.widget-view+json"]["model_id"] == explorer.model_id
    assert base64.b64decode(bundle["image/png"]) == explorer.picture.value
    assert bytes(explorer.picture.value).startswith(b"\x89PNG")
    assert mpl.rcParams.find_all("^(axes|figure|lines)") == before


@each_explorer
def test_every_control_redraws_at_both_ends(explore):
    explorer = explore()
    for name, control in explorer.controls.items():
        if name in ("GDP", "SCAD", "Lq"):
            explorer.controls["name"].value = name
            assert control.layout.display is None
        if isinstance(control, ui.FloatLogSlider):
            trait, ends = "value", [10**control.max, 10**control.min]
        elif control.has_trait("options"):
            trait, ends = "index", [len(control.options) - 1, 0]
        else:
            trait, ends = "value", [control.max, control.min]
        for end in ends:
            before = explorer.picture.value
            setattr(control, trait, end)
            assert explorer.picture.value != before, (name, end)


@pytest.mark.parametrize(
    ("name", "shape"), [("nuclear", None), ("GDP", 0.1), ("GDP", 1000), ("SCAD", 1.1), ("Lq", 0.05)]
)
def test_the_lambda_slider_goes_from_noise_to_nothing_for_every_penalty(name, shape):
    explorer = widgets.explore_thresholding()
    lam = explorer.controls["lam"]
    explorer.controls["name"].value = name
    if shape:
        explorer.controls[name].value = shape

    def rank(position):
        setting = {key: control.value for key, control in explorer.controls.items()}
        return int(explorer.draw(**setting | {"lam": position}).axes[2].get_title().split()[-1])

    assert rank(lam.min) > 50 and rank(lam.value) == 4 and rank(lam.max) == 0


def test_the_last_step_on_the_slider_still_moves_the_guess():
    controls = widgets.explore_majorization().controls
    setting = {name: control.value for name, control in controls.items()}
    left, _ = widgets.draw_majorization(**setting | {"step": controls["step"].max}).axes
    now, then = (line.get_xdata()[0] for line in left.lines[2:])
    assert abs(then - now) > 0.005


def test_neither_the_style_nor_the_explorers_load_pyplot():
    code = (
        "import sys; from lpca_nb import style, widgets; style.use_style();"
        "widgets.explore_latent(); sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@each_link
def test_latent_panels_add_up(link):
    axes = widgets.draw_latent(snr=3, offset=-2, link=link).axes
    Theta, E, latent, X = (np.asarray(ax.images[0].get_array()) for ax in axes[:4])
    np.testing.assert_allclose(Theta + E, latent)
    np.testing.assert_array_equal(X, latent > 0)
    assert np.sum((Theta + 2) ** 2) / np.sum(E**2) == pytest.approx(3)


def test_nuclear_norm_lowers_every_bar_by_lambda():
    _, curve, spectrum = widgets.draw_thresholding(Nuclear(), 100).axes
    before, after = (bars.datavalues for bars in spectrum.containers)
    np.testing.assert_allclose(after, np.maximum(before - 100, 0), atol=0.4)
    d, eta = curve.lines[1].get_data()
    np.testing.assert_allclose(eta, np.maximum(d - 100, 0), atol=0.4)


@pytest.mark.parametrize("penalty", [GDP(), SCAD(), Lq(), ExactRank(2)], ids=repr)
def test_spectrum_title_counts_the_bars(penalty):
    spectrum = widgets.draw_thresholding(penalty, {SCAD(): 100}.get(penalty, 1000)).axes[2]
    rank = np.count_nonzero(spectrum.containers[1].datavalues)
    assert rank > 0 and spectrum.get_title().endswith(f"rank {rank}")


@each_link
@pytest.mark.parametrize("step", [0, 1, 15])
def test_drawn_bound_lies_above_the_loss_and_the_steps_descend(link, step):
    left, right = widgets.draw_majorization(step, link=link).axes
    (grid, f), (_, Q), now, then = (line.get_data() for line in left.lines)
    assert np.all(f - 1e-9 <= Q)
    assert np.interp(now[0], grid, Q) == pytest.approx(now[1], abs=0.01)
    assert then[0][0] == pytest.approx(grid[np.argmin(Q)], abs=0.03)
    assert np.all(np.diff(right.lines[0].get_ydata()) <= 1e-12)
    if step == 15:
        assert now[0] == pytest.approx(get_link(link).theta(4 / 20), abs=1e-3)


def test_path_starts_at_the_selected_lambda_of_the_selected_penalty():
    model = stand_in()
    assert widgets.explore_path(model).controls["index"].value == 1
    error, rank, _, _ = widgets.draw_path(model, 1).axes
    np.testing.assert_array_equal(error.lines[0].get_ydata(), [0.5, 0.3, 0.4, 0.6])
    np.testing.assert_array_equal(rank.lines[0].get_ydata(), [3, 2, 1, 0])


def test_path_keeps_its_signs_down_to_rank_zero():
    model = stand_in()
    first = model.path_[0]
    two, one, none = (widgets.draw_path(model, index).axes[2:] for index in (1, 2, 3))
    np.testing.assert_allclose(points(two[0]), (first.U * first.sigma)[:, :2])
    np.testing.assert_allclose(points(two[1]), first.V[:, :2])
    np.testing.assert_allclose(points(one[1])[:, 0], first.V[:, 0])
    assert all("no components" in ax.texts[0].get_text() for ax in none)


def test_big_tables_are_sampled_with_their_labels_and_say_so():
    model = stand_in(I=200_000)
    side = np.where(model.path_[0].U[:, 0] > 0, "right", "left")
    scores = widgets.draw_path(model, 0, side).axes[2]
    left, right = (dots.get_offsets()[:, 0] for dots in scores.collections)
    assert len(left) + len(right) == 2000 and left.max() < 0 < right.min()
    assert "2,000 of 200,000 rows" in scores.get_title()


def test_labels_stay_text():
    names = [r"$\nonsense{$", "_hidden", "<b>5$ or 6$</b>"]
    numbers = pd.Series(np.arange(12.0), name=names[0])
    figure = widgets.draw_path(stand_in(), 0, names * 10, numbers)
    figure.savefig(BytesIO(), format="png")
    texts = figure.axes[2].get_legend().get_texts()
    assert {text.get_text() for text in texts} == set(names)
    assert not any(text.get_parse_math() for text in texts)


def test_a_series_of_labels_is_matched_by_name():
    model = stand_in()
    labels = pd.Series(["a"] + ["b"] * 29, model.sample_names_)[::-1]
    only = widgets.draw_path(model, 0, labels).axes[2].collections[0].get_offsets()
    np.testing.assert_allclose(only, model.path_[0].U[:1, :2] * [9, 5])


def test_path_errors_name_the_cause():
    with pytest.raises(ValueError, match="LogisticPCACV that has been fitted"):
        widgets.explore_path(LogisticPCACV())
    with pytest.raises(ValueError, match="2 entries, but 12"):
        widgets.explore_path(stand_in(), column_labels=["a", "b"])


@pytest.mark.parametrize("penalty", ["gdp", [GDP(), Nuclear()]], ids=["one", "two"])
def test_path_of_a_real_model(penalty):
    votes = load_votes()
    X = votes.X.assign(unanimous=1)
    with pytest.warns(UserWarning, match="unanimous"):
        model = LogisticPCACV(penalty=penalty, n_splits=1, random_state=0).fit(X)
    explorer = widgets.explore_path(model, votes.samples["party"])
    slider = explorer.controls["index"]
    assert len(slider.options) == len(model.path_)
    assert model.path_[slider.value].lam == pytest.approx(model.lam_)
    _, _, scores, loadings = widgets.draw_path(model, 0, votes.samples["party"]).axes
    assert (len(points(scores)), len(points(loadings))) == X.shape
