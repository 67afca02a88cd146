"""What was written for a release, or by it, keeps working. release/ has a folder for each."""

import ast
import importlib
import io
import json
import lzma
import os
import pickle
import re
import subprocess
import sys
import warnings
from configparser import ConfigParser
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from packaging.version import Version
from release.interface import breaks, describe, describe_flags
from release.readings import describe_reading, write_files
from scipy import sparse
from sklearn.base import clone

import lpca_nb
from lpca_nb.cli import main
from lpca_nb.cli.arguments import make_parser

ROOT = Path(__file__).parents[1]


class Release:
    """The fixtures in one folder, which is named VERSION-COMMIT."""

    def __init__(self, folder):
        self.folder = folder
        self.version, self.commit = folder.name.split("-")
        interface = json.loads((folder / "interface.json").read_bytes())
        self.names, self.flags = interface["names"], interface["flags"]
        self.results = self.unpack("results.xz")

        # pandas and its kin read the pickles of their earlier versions, but not of later ones.
        made_with = interface["made with"].items()
        readable = all(Version(version(package)) >= Version(v) for package, v in made_with)
        pickles = self.unpack("pickles.xz") if readable else {"models": {}, "objects": {}}
        self.models, self.objects = pickles["models"], pickles["objects"]

        self.runs = {} if self.commit == "f8d3bf9" else self.unpack("runs.xz")  # it had no `apply`
        self.readings = self.unpack("readings.json.xz") if self.commit == "37b607e" else {}

    def unpack(self, name):
        content = lzma.decompress((self.folder / name).read_bytes())
        return json.loads(content) if ".json" in name else pickle.loads(content)


RELEASES = [Release(path.parent) for path in sorted(ROOT.glob("tests/release/*/interface.json"))]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.commit)


def each(kind, where=lambda name, old: True):
    """Run a test on the `name` and the record `old` of each fixture of a kind, in each release."""
    cases = [
        pytest.param(name, old, id=f"{release.commit}-{name}")
        for release in RELEASES
        for name, old in getattr(release, kind).items()
        if where(name, old)
    ]
    return pytest.mark.parametrize(("name", "old"), cases)


def named(*names):
    return lambda name, old: name in names


def assert_same(new, old, atol=1e-6):
    # A saved model gives a NumPy float back as one of Python's.
    assert isinstance(new, float) if isinstance(old, float) else type(new) is type(old)
    if isinstance(old, pd.DataFrame):
        pd.testing.assert_frame_equal(new[old.columns], old, atol=atol)
    elif isinstance(old, pd.Index):
        pd.testing.assert_index_equal(new, old)
    elif sparse.issparse(old):
        assert_same(new.toarray(), old.toarray())
    elif np.asarray(old).dtype.kind == "f":
        np.testing.assert_allclose(new, old, atol=atol)
    else:
        np.testing.assert_equal(new, old)


@each_release
def test_the_version_is_above_that_of_the_release(release):
    # Not `lpca_nb.__version__`: an editable install keeps the version that it was installed with.
    settings = ConfigParser()
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    assert Version(settings["DEFAULT"]["version"]) > Version(release.version)


@each("names")
def test_a_name_takes_the_same_arguments(name, old):
    module, attribute = name.split(":")
    thing = getattr(importlib.import_module(module), attribute)
    assert list(breaks(old, describe(thing))) == []


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda X, rank=2, extra=0, *, link="logit": None, None),
        (lambda X, k=2, *, link="logit": None, "rank is gone"),
        (lambda X, extra=0, rank=2, *, link="logit": None, "rank has moved"),
        (lambda X, *, rank=2, link="logit": None, "is KEYWORD_ONLY"),
        (lambda X, rank=3, *, link="logit": None, "default of rank"),
        (lambda X, rank=2, *, extra, link="logit": None, "extra has no default"),
    ],
)
def test_a_break_is_noticed(changed, fault):
    found = list(breaks(describe(lambda X, rank=2, *, link="logit": None), describe(changed)))
    assert [fault in text for text in found] == [True] * bool(fault)


def test_one_import_reaches_the_public_names_and_the_mathematics():
    script = """
import lpca_nb
lpca_nb.penalties.ExactRank, lpca_nb.mm.fit_mm, lpca_nb.plots.plot_scores, lpca_nb.files.read_binary
from lpca_nb import *
print(*dir())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    paths = [path for release in RELEASES for path in release.names]
    public = {path.split(":")[1] for path in paths if path.startswith("lpca_nb:")}
    assert public <= set(done.stdout.split()), done.stderr


@each_release
def test_every_flag_takes_the_same_values(release):
    flags = describe_flags(make_parser())
    for flag, old in release.flags.items():
        assert set(old["choices"]) <= set(flags[flag]["choices"]), flag
        assert flags[flag] | {"choices": old["choices"]} == old, flag


def assert_same_answers(model, old):
    """Compare a model with all that its release recorded of it."""
    for attribute, value in old["attributes"].items():
        assert_same(getattr(model, attribute), value)
    for method in old.keys() & {"scores_frame", "loadings_frame", "factor_frame"}:
        assert_same(getattr(model, method)(), old[method])

    # A Bayesian model finds the scores of new rows by an iteration with a looser tolerance.
    atol = 1e-4 if "infer_rows" in old else 1e-6
    rows, arguments = old["rows"], old.get("row arguments", {})
    for method in old.keys() & {"transform", "predict_proba"}:
        assert_same(getattr(model, method)(rows, **arguments), old[method], atol)
    if "infer_rows" in old:
        inferred = model.infer_rows(rows, **arguments)
        for key, value in old["infer_rows"].items():
            assert_same(inferred[key], value, atol)

    if "params" in old:
        for setting in old["params"].strip("{}").split(", '"):
            assert setting in repr(model.get_params())


@each("models")
def test_a_pickled_model_gives_the_same_answers(name, old):
    model = pickle.loads(old["pickle"])
    assert_same_answers(model, old)
    assert_same_answers(pickle.loads(pickle.dumps(model)), old)


@each("models", where=lambda name, old: "saved" in old)
def test_a_saved_model_gives_the_same_answers(name, old):
    assert_same_answers(lpca_nb.load_model(io.BytesIO(old["saved"])), old)


@each("models", where=lambda name, old: "saved" in old)
def test_a_pickled_model_can_be_saved(name, old, tmp_path):
    pickle.loads(old["pickle"]).save(tmp_path / "model.npz")
    assert_same_answers(lpca_nb.load_model(tmp_path / "model.npz"), old)


@each("models")
def test_a_pickled_model_has_the_same_figures_in_its_summary(name, old):
    summary = pickle.loads(old["pickle"]).summary()
    facts = r"\d+ samples x \d+ features|lambda [\d.]+|[\d.]+% of the deviance|cell: [\d.]+"
    found = re.findall(facts, old["summary"])
    least = 2 if "bayes" in name else 3  # a Bayesian model has no lambda
    assert len(found) >= least and [fact for fact in found if fact not in summary] == []


DRAWN = ["words", "numbered", "padded", "cv, two penalties", "cv, rank 0"]
DRAWN += ["rotated words", "bayes, everything", "rotated bayes, weights"]


@each("models", where=named(*DRAWN))
def test_a_pickled_model_is_drawn(name, old):
    model = pickle.loads(old["pickle"])
    plots = ["biplot", "scree", "convergence"] + ["selection"] * name.startswith("cv")
    for plot in plots:
        ax = getattr(lpca_nb, f"plot_{plot}")(model)
        assert ax.has_data() or ax.texts
    for plot, points in (("scores", model.scores_), ("loadings", model.components_.T)):
        ax = getattr(lpca_nb, f"plot_{plot}")(model)
        if np.count_nonzero(model.singular_values_) >= 2:
            np.testing.assert_allclose(ax.collections[0].get_offsets(), points[:, :2])


@each("models", where=named("words", "cv"))
def test_a_pickled_model_can_be_resampled_and_fitted_again(name, old):
    model = pickle.loads(old["pickle"])
    intervals = lpca_nb.bootstrap_loadings(
        model, old["X"], n_resamples=9, level=0.8, random_state=0
    )
    np.testing.assert_allclose(intervals.loadings, model.components_.T)
    np.testing.assert_allclose(clone(model).fit(old["X"]).scores_, model.fit(old["X"]).scores_)


@each("models", where=named("bayes, probit", "bayes, everything"))
def test_a_pickled_bayesian_model_can_be_fitted_again(name, old):
    model, X, arguments = pickle.loads(old["pickle"]), old["X"], old["fit arguments"]
    fresh = clone(model).fit(X, **arguments)
    np.testing.assert_allclose(model.fit(X, **arguments).scores_, fresh.scores_)


@each("objects")
def test_a_pickled_data_set_or_result_holds_the_same(name, old):
    thing = pickle.loads(old["pickle"])
    for attribute, value in old["attributes"].items():
        assert_same(getattr(thing, attribute), value)
    for quantity, summary in old.get("summaries", {}).items():
        assert_same(thing.summary(quantity), summary)
    assert repr(thing).splitlines()[0] == old["repr"].splitlines()[0]


@each_release
def test_a_results_folder_is_replaced_and_keeps_its_columns(release, tmp_path):
    for name, content in release.results.items():
        (tmp_path / name).write_bytes(content)
    old = {name: pd.read_csv(tmp_path / name) for name in ("scores.csv", "loadings.csv")}
    assert main(["fit", str(tmp_path / "table.csv"), f"--out={tmp_path}", "--components=2"]) == 0
    assert not (tmp_path / "selection.png").exists()
    for name, table in old.items():
        new = pd.read_csv(tmp_path / name)
        assert list(new.columns[: table.shape[1]]) == list(table.columns)
        labels = table.select_dtypes(exclude=float)
        pd.testing.assert_frame_equal(new[labels.columns], labels)


@pytest.fixture
def in_the_runs_folder(old, tmp_path, monkeypatch):
    """Go to a folder with a run's table.csv and new.csv, and its results in fit/ and apply/."""
    for name, content in old["files"].items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)


def stored_table(old, name):
    return pd.read_csv(io.BytesIO(old["files"][name]))


@each("runs")
def test_apply_gives_the_same_answers_from_a_stored_fit(name, old, in_the_runs_folder):
    assert main(["apply", "fit", "new.csv", "--out", "again"]) == 0
    for file in ("scores.csv", "probabilities.csv"):
        new, stored = pd.read_csv(f"again/{file}"), stored_table(old, f"apply/{file}")
        pd.testing.assert_frame_equal(new.iloc[:, : stored.shape[1]], stored, atol=1e-4)


@each("runs")
def test_the_folders_of_fit_and_apply_are_replaced(name, old, in_the_runs_folder, no_plots):
    # A new file may have the same bytes as the old one, so tell them apart by their dates.
    for file in old["files"]:
        os.utime(file, (0, 0))
    assert main(["fit", "table.csv", "--out", "fit", *old["flags"]]) == 0
    assert main(["apply", "fit", "new.csv", "--out", "apply"]) == 0
    assert [file for file in old["files"] if not os.path.getmtime(file)] == ["new.csv", "table.csv"]

    # A new fit may find other numbers, and even another rank.
    for file in [file for file in old["files"] if "/" in file and file.endswith(".csv")]:
        new, stored = pd.read_csv(file), stored_table(old, file)
        kept = [column for column in stored if not re.fullmatch(r"(PC|std_)\d+", column)]
        assert [column for column in new if column in kept] == kept
        labels = stored.select_dtypes(exclude=float)
        pd.testing.assert_frame_equal(new[labels.columns], labels)


@each("readings")
def test_a_file_is_read_as_it_was(name, old, tmp_path):
    write_files(old["files"], tmp_path)
    # A warning may be reworded or dropped, but a file that was read in silence must stay so.
    with warnings.catch_warnings(action="ignore" if old["warns"] else "error"):
        data = lpca_nb.read_binary(tmp_path / old["path"], **ast.literal_eval(old["arguments"]))
    assert describe_reading(data) == old["reading"]


@each("models", where=named("bayes, covariates", "bayes, row effects, constant columns"))
def test_a_stored_bayesian_model_can_be_sampled(name, old):
    model = lpca_nb.load_model(io.BytesIO(old["saved"]))
    with warnings.catch_warnings(action="ignore"):  # that so short a chain has not mixed
        draws = lpca_nb.sample_posterior(model, old["X"], **old["fit arguments"], n_draws=10)
    assert draws.offset.shape[2] == len(model.offset_)
