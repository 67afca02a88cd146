"""The simulation studies, and the runner behind `make reproduce`."""

import os
import re
import signal
import subprocess
import sys
import time
from functools import partial
from importlib import import_module, invalidate_caches
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lpca_nb import GDP, LogisticPCA, LogisticPCACV, load_cna, simulate
from lpca_nb.links import LOGIT
from lpca_nb.mm import LowRank, fit_mm, given_start, random_start
from lpca_nb.penalties import ExactRank
from lpca_nb.plots.studies import error_table, spread
from lpca_nb.simulation import relative_squared_error
from lpca_nb.studies import (
    assess,
    draw,
    gamma_study,
    method_study,
    selection_study,
    stop_twice,
    tolerance_study,
)

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
ERRORS = ["Theta", "Z", "mu", "MHD"]


@pytest.fixture(scope="module")
def sim():
    return draw(0, snr=3, shape=(40, 60))


def test_constant_columns_leave_the_table_and_the_truth_together():
    whole = simulate(snr=0.01, offset=LOGIT.theta(load_cna().X.mean().to_numpy()), random_state=0)
    kept, sim = whole.X.any(axis=0), draw(0, snr=0.01)
    assert not kept.all()
    np.testing.assert_array_equal(sim.X, whole.X[:, kept])
    np.testing.assert_array_equal(sim.Theta, whole.Theta[:, kept])
    np.testing.assert_array_equal(sim.latent > 0, sim.X)
    assert np.sum(sim.singular_values**2) == pytest.approx(np.sum(sim.Z**2))


def test_the_snr_changes_only_the_size_of_the_signal():
    weak, strong = (draw(3, snr, balanced=True, shape=(40, 60)) for snr in (1, 100))
    np.testing.assert_allclose(strong.Z, 10 * weak.Z)
    np.testing.assert_array_equal(strong.E, weak.E)
    assert not weak.mu.any()


def test_each_error_measures_its_own_part(sim):
    truth = given_start(sim.mu, sim.Z)
    assert [assess(sim, truth)[name] for name in ERRORS] == pytest.approx([0] * 4, abs=1e-9)
    row = assess(sim, LowRank(1.5 * sim.mu, truth.U, 3 * truth.sigma, truth.V))
    assert (row["mu"], row["Z"]) == pytest.approx((0.25, 4))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("method", "model"),
    [
        ("GDP, 5 splits", LogisticPCACV(random_state=2)),
        ("GDP, automatic", LogisticPCA()),
        ("nuclear", LogisticPCACV(penalty="nuclear", n_splits=1, random_state=2)),
        ("Lq", LogisticPCACV(penalty="lq", n_splits=1, random_state=2)),
    ],
)
def test_a_row_is_what_a_user_of_the_estimator_gets(sim, method, model):
    (row,) = method_study(sim, [method], seed=2).itertuples()
    Theta = model.fit(sim.X).offset_ + model.scores_ @ model.components_
    assert row.Theta == pytest.approx(relative_squared_error(sim.Theta, Theta))
    assert (row.rank, row.lam) == (model.n_components_, model.lam_)


def test_the_default_selection_recovers_the_papers_simulation():
    rows = pd.concat(method_study(draw(seed), ["GDP, 5 splits"], seed) for seed in range(10))
    assert rows["Theta"].median() <= 0.070 and rows["Z"].median() <= 0.21


def test_the_yardsticks(sim):
    methods = ["full information", "full information, best rank", "offsets only"]
    full, best, null = method_study(sim, methods, seed=0).itertuples()
    assert (full.rank, null.rank, null.Z) == (5, 0, 1)
    assert best.Theta <= full.Theta < null.Theta
    frequency = sim.X.mean(axis=0)
    offsets = np.log(frequency / (1 - frequency))
    assert null.mu == pytest.approx(relative_squared_error(sim.mu, offsets))


def test_an_unknown_method_is_named(sim):
    with pytest.raises(ValueError, match="'ridge'"):
        method_study(sim, ["ridge"], seed=0)


@pytest.mark.parametrize("snr", [0.01, 1000])
@pytest.mark.parametrize("balanced", [True, False])
def test_extreme_signals_give_finite_errors_and_no_warning(snr, balanced):
    rows = method_study(draw(0, snr, balanced, (30, 50)), ["GDP", "nuclear"], seed=0)
    assert np.isfinite(rows[["Theta", "Z", "MHD"]]).all(axis=None)
    assert rows["mu"].isna().all() == balanced


def test_the_refit_is_at_the_lowest_held_out_loss(sim):
    rows = selection_study(sim, "gdp", seed=0)
    assert rows["refit"].tolist() == [False] * (len(rows) - 1) + [True]
    assert rows["lam"].iloc[-1] == rows["lam"][rows["held-out"].idxmin()]


@pytest.mark.parametrize(
    ("penalty", "lam", "max_iter"),
    [(GDP(10), 60, 999), (ExactRank(2), 0, 60), (ExactRank(2), 0, 3)],
)
def test_looking_twice_at_one_run_equals_two_runs(sim, penalty, lam, max_iter):
    start, tols = random_start(sim.X.shape, 0), (1e-2, 1e-6)
    for fit, tol in zip(stop_twice(sim.X, penalty, lam, start, tols, max_iter), tols, strict=True):
        alone = fit_mm(sim.X, penalty, lam, start, tol=tol, max_iter=max_iter)
        assert (fit.n_iter, fit.converged) == (alone.n_iter, alone.converged)
        np.testing.assert_allclose(fit.Theta, alone.Theta, atol=1e-8)


def test_only_the_exact_rank_depends_on_the_tolerance(sim):
    loose, strict = tolerance_study(sim, "exact", seed=0, tols=(1e-2, 1e-3))["Z"]
    assert strict > 2 * loose
    fast = method_study(sim, ["GDP"], seed=0)["Z"].item()
    assert tolerance_study(sim, "GDP", seed=0)["Z"].tolist() == pytest.approx([fast] * 2, rel=0.02)


def test_the_truth_chooses_lambda_at_least_as_well_as_held_out_cells(sim):
    rows = gamma_study(sim, 1.0, seed=0, n_lams=10).set_index("by")
    assert rows["Theta"]["the truth"] <= 1.01 * rows["Theta"]["held-out cells"]


def test_a_table_keeps_the_tolerances_apart():
    rows = pd.DataFrame({"method": "GDP", "tol": [1e-6, 1e-8] * 2, "rank": [3, 4, 4, 4]})
    table = error_table(rows.assign(**dict.fromkeys(ERRORS, 1.0)))
    assert table["rank"].to_dict() == {"GDP, tol 1e-6": "3.5 (3 to 4)", "GDP, tol 1e-8": "4"}
    assert spread([0.9, 0.1, 0.2]) == "0.200 (0.100 to 0.900)"


@pytest.fixture
def load(monkeypatch):
    """A function that imports a module of benchmarks/."""
    monkeypatch.syspath_prepend(BENCHMARKS)
    return import_module


SCRIPT = """
import sys, time
from functools import partial
from pathlib import Path
from reproduction.runner import run

def square(n):
    while n >= 3 and not Path("go").exists():
        time.sleep(0.05)
    with open("log", "a") as log:
        print(n, file=log)
    return n * n

print(run([partial(square, n) for n in range(6)], Path("kept"), n_jobs=2))
"""


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_a_killed_run_resumes_without_repeating_a_task(tmp_path):
    command = [sys.executable, "-c", SCRIPT]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(BENCHMARKS)}}
    with subprocess.Popen(command, start_new_session=True, **options) as first:
        try:
            deadline = time.monotonic() + 120
            while len(list(tmp_path.glob("kept/*.pickle"))) < 3:
                assert first.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
        finally:
            os.killpg(first.pid, signal.SIGKILL)
    (tmp_path / "go").touch()
    second = subprocess.run(command, capture_output=True, text=True, check=True, **options)
    assert second.stdout.strip() == "[0, 1, 4, 9, 16, 25]"
    assert sorted((tmp_path / "log").read_text().split()) == list("012345")
    assert "3/6" in second.stderr and "6/6" in second.stderr


@pytest.mark.parametrize("share", [0, 0.5, 0.999])
def test_a_half_written_result_is_computed_again(load, tmp_path, share):
    run = partial(load("reproduction.runner").run, [partial(np.arange, 500)], tmp_path, 1, False)
    run()
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    np.testing.assert_array_equal(run()[0], np.arange(500))


def test_other_arguments_are_another_task(load, tmp_path):
    run = load("reproduction.runner").run
    for a, b in [(2, 3), (3, 2), (2, 4)]:
        tasks = [partial(pow, a, b), partial(pow, a, exp=b + 1), partial(max, a, b)]
        assert run(tasks, tmp_path, 1, False) == [a**b, a ** (b + 1), max(a, b)]


@pytest.mark.parametrize(
    ("name", "text", "changes"),
    [
        ("deep", "def f():\n    return 2", True),
        ("middle", "from .deep import f\nlimit = 1", True),
        ("deep", '"""Prose."""\n\ndef f():\n    """More."""\n    return 1  # one', False),
        ("unused", "x = 2", False),
    ],
)
def test_the_fingerprint_follows_the_code_that_runs(
    load, tmp_path, monkeypatch, name, text, changes
):
    package = tmp_path / tmp_path.name
    package.mkdir()
    files = {"__init__": "", "top": "from . import middle", "middle": "from .deep import f"}
    for stem, code in (files | {"deep": "def f():\n    return 1", "unused": "x = 1"}).items():
        (package / f"{stem}.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    invalidate_caches()
    fingerprint = partial(load("reproduction.runner").fingerprint, f"{package.name}.top")
    before = fingerprint([package.name])
    (package / f"{name}.py").write_text(text)
    assert (fingerprint([package.name]) != before) == changes


def test_a_change_to_a_solver_gives_the_results_a_new_folder(load, monkeypatch):
    runner, folder = load("reproduction.runner"), load("reproduce").cache_folder
    before, read = folder(), runner._code
    assert folder() == before

    def edited(path):
        tree = read(path)
        del tree.body[: Path(path).name == "newton.py"]
        return tree

    monkeypatch.setattr(runner, "_code", edited)
    assert folder() != before


@pytest.mark.parametrize(
    ("tests", "verdict"),
    [
        ([True, np.array([True, True])], "Holds"),
        ([True, pd.Series([True, False])], "In part"),
        ([False, np.array([False])], "Does not hold"),
    ],
)
def test_a_verdict_follows_its_tests(load, tests, verdict):
    assert load("reproduction.claims").Claim("", "", tests).verdict == verdict


def test_the_page_is_written_from_the_results(load, tmp_path, monkeypatch):
    """The real plan, cut down: one seed, small tables, coarse grids and few steps."""
    for name in ("tasks", "claims", "figures"):
        monkeypatch.setattr(load(f"reproduction.{name}"), "draw", partial(draw, shape=(30, 60)))
    plan = load("reproduce").plan(seeds=1)
    plan["cna exact"] = [partial(plan["cna exact"][0].func, 20)]
    plan["cna paper"], plan["paper"] = plan["cna fast"], plan["gdp path"]
    plan["converged path"] = plan["gdp path"]
    plan["tolerance"] = [partial(task, max_iter=20) for task in plan["tolerance"]]
    plan["gamma"], plan["snr"] = plan["gamma"][::15], plan["snr"][::15]
    results = {name: [task() for task in tasks] for name, tasks in plan.items()}
    rows = results["methods"][0]
    rows.loc[rows["method"] == "GDP, 5 splits", ["Theta", "Z"]] = [0.0123, 0.4567]

    load("reproduction.page").write_page(results, tmp_path)
    page = (tmp_path / "reproduction.md").read_text(encoding="utf-8")
    assert "| GDP, 5 splits | 0.012 | 0.457 |" in page
    drawn = {f"images/{path.name}" for path in (tmp_path / "images").iterdir()}
    assert drawn == set(re.findall(r"images/\w+\.png", page))
