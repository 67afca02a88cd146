"""A saved model comes back whole, and a file that is not one says so."""

import datetime
import io
import json
import os
import pickle
from dataclasses import dataclass, fields, is_dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from tables import two_components

from lpca_nb import (
    GDP,
    SCAD,
    BayesianLogisticPCA,
    LogisticPCA,
    LogisticPCACV,
    Lq,
    load_model,
    plot_selection,
    varimax,
)
from lpca_nb.cli import main
from lpca_nb.links import PROBIT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X = two_components(shape=(60, 40))
FRAME = pd.DataFrame(X).add_prefix("é").add_prefix("r", axis=0)
WORDS = FRAME.map({0: "F", 1: "M"}.get).assign(signed=2 * X[:, 0] - 1, never=0, on=X[:, 1] > 0)
each_version = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("release/models_*")), ids=lambda path: path.name
)
DAYS = pd.date_range("2020-03-01", periods=60)


def assert_same(new, old):
    if isinstance(old, pd.DataFrame):
        pd.testing.assert_frame_equal(new, old, check_exact=True, check_freq=False)
    elif isinstance(old, pd.Index):
        pd.testing.assert_index_equal(new, old, exact=True)
    elif isinstance(old, BaseEstimator) or is_dataclass(old):
        assert type(new) is type(old) and vars(new).keys() == vars(old).keys()
        for name in [field.name for field in fields(old)] if is_dataclass(old) else vars(old):
            assert_same(getattr(new, name), getattr(old, name))
    elif isinstance(old, list | tuple):
        assert type(new) is type(old)
        for pair in zip(new, old, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(new, old)


def again(model):
    model.save(file := io.BytesIO())
    return load_model(io.BytesIO(file.getvalue()))


@pytest.fixture
def path(tmp_path):
    LogisticPCA().fit(FRAME).save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def rewrite(path, change):
    with np.load(path) as archive:
        arrays = dict(archive)
    metadata = json.loads(str(arrays["metadata"]))
    change(metadata, arrays)
    np.savez(path, **arrays | {"metadata": json.dumps(metadata)})


@pytest.mark.parametrize(
    "model",
    [
        LogisticPCA(),
        LogisticPCA(lam=1e6),
        LogisticPCA(np.int64(5), lam=90.0, link="probit"),
        LogisticPCA(2, penalty="exact", link=PROBIT),
        LogisticPCA(penalty=Lq(0.3), solver="mm"),
        LogisticPCA(penalty=SCAD(5)).set_output(transform="pandas"),
        LogisticPCACV(penalty=["nuclear", GDP(3)], lams=np.array([5, 50]), n_splits=1),
        LogisticPCACV(lams=range(40, 80, 20), n_splits=2, random_state=1),
    ],
    ids=repr,
)
@pytest.mark.parametrize("table", [sparse.csr_array(X), WORDS], ids=["sparse", "words"])
def test_a_model_comes_back_whole(model, table):
    loaded = again(model.fit(table))
    assert_same(loaded, model)
    assert_same(loaded.transform(table), model.transform(table))
    assert_same(loaded.predict_proba(table), model.predict_proba(table))
    assert loaded.summary() == model.summary()
    if hasattr(model, "cv_results_"):
        assert plot_selection(loaded).lines


@pytest.mark.parametrize(
    "names",
    [
        pd.RangeIndex(1, 121, 2, name="odd"),
        pd.Index(np.arange(60)[::-1], dtype="uint8"),
        pd.Index([*range(59), None], dtype="Int64"),
        pd.Index([*np.arange(59) / 3, np.nan]),
        pd.Index([1, "1", 1.5, None, (1, "a"), b"\xff", Decimal("0.1"), "\0", "\ud800", True] * 6),
        pd.Index(["a", None] * 30, dtype="string"),
        pd.Index([(k, "a") for k in range(60)], tupleize_cols=False),
        pd.MultiIndex.from_product([["b", "a"], range(30)], names=["group", None]),
        pd.CategoricalIndex(["low", "high"] * 30, ["low", "mid", "high"], ordered=True),
        DAYS,
        DAYS.tz_localize("Europe/Amsterdam"),
        DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=2))),
        DAYS.to_period("D"),
        DAYS - DAYS[0],
        pd.Index(DAYS.date),
        pd.interval_range(0, 60),
    ],
    ids=lambda names: str(names.dtype),
)
def test_names_of_every_kind_are_kept(names):
    frame = pd.DataFrame(X, names, names[-40:])
    frame.iloc[:, -1] = 0
    model = LogisticPCA().fit(frame)
    loaded = again(model)
    assert_same(loaded.scores_frame(), model.scores_frame())
    assert_same(loaded.coding_, model.coding_)
    assert_same(loaded.transform(frame), model.transform(frame))
    assert repr(loaded.set_aside_) == repr(model.set_aside_)


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_a_generator_goes_on_where_it_was(make):
    model = LogisticPCA(init="random", random_state=make(0)).fit(X)
    assert_same(clone(again(model)).fit(X).history_, clone(model).fit(X).history_)


def test_the_file_is_plain_arrays_and_strict_json(path):
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    metadata = json.loads(str(arrays["metadata"]), parse_constant=pytest.fail)
    assert (metadata["format"], metadata["version"]) == ("lpca_nb model", 2)
    assert_same(arrays["components_"], load_model(path).components_)


@dataclass(frozen=True)
class Steeper(GDP):
    def slope(self, sigma, lam):
        return 2 * super().slope(sigma, lam)

    def value(self, sigma, lam):
        return 2 * super().value(sigma, lam)


class Mine(LogisticPCA):
    pass


@pytest.mark.parametrize(
    "model, name",
    [
        (LogisticPCA(penalty=Steeper()), "penalty holds a Steeper"),
        (LogisticPCACV(penalty=["gdp", Steeper()], n_splits=1), "Steeper"),
        (LogisticPCA(penalty=type("GDP", (Steeper,), {})()), "holds a GDP"),
        (Mine(), "is a Mine"),
    ],
)
def test_a_class_of_the_user_is_refused_by_name_and_nothing_is_lost(model, name, path):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=name):
        model.fit(X).save(path)
    assert path.read_bytes() == before


def test_an_interrupted_save_leaves_the_earlier_file(path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        LogisticPCA(1).fit(X).save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_the_file_gets_the_name_given_and_errors_use_it(tmp_path):
    model = LogisticPCA().fit(X)
    model.save(str(tmp_path / "plain"))
    assert_same(load_model(tmp_path / "plain"), model)
    with pytest.raises(FileNotFoundError, match="model.npz"):
        model.save(tmp_path / "absent" / "model.npz")
    with pytest.raises(FileNotFoundError, match="other"):
        load_model(tmp_path / "other")
    with pytest.raises(NotFittedError):
        LogisticPCA().save(tmp_path / "other")


def test_a_cut_or_changed_file_is_refused_or_still_the_same(path):
    content, model = path.read_bytes(), load_model(path)
    for at in range(0, len(content), 41):
        with pytest.raises(ValueError, match="damaged"):
            load_model(io.BytesIO(content[:at]))
        changed = content[:at] + bytes([content[at] ^ 0x55]) + content[at + 1 :]
        try:
            loaded = load_model(io.BytesIO(changed))
        except ValueError as error:
            assert "damaged" in str(error)
        else:  # the byte was a date or a spare copy in the archive's own records
            assert_same(loaded, model)


@pytest.mark.parametrize(
    "change, cause",
    [
        (lambda meta, arrays: meta.update(version=3), "newer format version 3"),
        (lambda meta, arrays: meta.pop("format"), "not a saved model"),
        (lambda meta, arrays: meta["model"].update({"class": "Path"}), "Path"),
        (lambda meta, arrays: meta["model"]["attributes"].pop("coding_"), "coding_"),
        (lambda meta, arrays: arrays.pop("offset_"), "offset_"),
        (lambda meta, arrays: arrays.update(offset_=np.zeros(1)), "offset_"),
        (lambda meta, arrays: arrays.update(offset_=np.array([None])), "damaged"),
    ],
)
def test_a_faulty_file_names_the_cause(change, cause, path):
    rewrite(path, change)
    with pytest.raises(ValueError, match=cause):
        load_model(path)


STORED = sorted(Path(__file__).parent.glob("release/models_*/*.npz"))


@pytest.mark.parametrize(
    ("folder", "name"),
    [(path.parent, path.stem) for path in STORED if path.stem not in ("answers", "command")],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_file_of_any_version_gives_the_answers_that_it_gave(name, folder):
    model = load_model(folder / f"{name}.npz")
    rows = pd.read_csv(folder / "rows.csv", index_col=0)
    known = rows[["age", "batch"]]
    rows, given = (
        rows.drop(columns=known.columns),
        {"covariates": known} if name == "bayesian" else {},
    )
    found = np.hstack([model.transform(rows, **given), model.predict_proba(rows, **given)])
    with np.load(folder / "answers.npz") as answers:
        np.testing.assert_allclose(found, answers[name], atol=1e-4)
    assert "60 samples x 16 features" in model.summary()


@each_version
def test_the_command_applies_a_file_of_any_version(folder, tmp_path):
    files = folder / "command.npz", folder / "rows.csv"
    assert main(["apply", *map(str, files), "--out", str(tmp_path)]) == 0
    found = pd.read_csv(tmp_path / "probabilities.csv", index_col=0)
    with np.load(folder / "answers.npz") as answers:
        np.testing.assert_allclose(found, answers["command"], atol=1e-4)


def test_a_pickle_is_not_opened(path):
    path.write_bytes(pickle.dumps(load_model(path)))
    with pytest.raises(ValueError, match="pickle.load"):
        load_model(path)


def test_a_model_from_a_pickle_of_the_first_release_can_be_saved():
    model = LogisticPCACV(n_splits=1, random_state=0).fit(X)
    for name in "feature_deviance_ratio_", "feature_counts_", "sample_counts_", "cv_null_error_":
        delattr(model, name)
    assert_same(again(model), model)


def test_a_search_with_covariates_gives_a_model_that_is_saved_with_its_requests():
    known = pd.DataFrame({"age": np.arange(60) % 7, "batch": ["a", "b"] * 30}, FRAME.index)
    weights, grid = 1 + np.arange(60) % 2, {"row_effects": [False, True]}
    with config_context(enable_metadata_routing=True):
        model = BayesianLogisticPCA().set_fit_request(covariates=True, sample_weight="counts")
        model.set_score_request(covariates=True, sample_weight=False)
        search = GridSearchCV(model, grid, cv=2, error_score="raise")
        best = search.fit(FRAME, covariates=known, counts=weights).best_estimator_
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()

    loaded = again(varimax(again(best))).model  # with routing off
    assert not get_config()["enable_metadata_routing"]
    assert repr(loaded.get_metadata_routing()) == repr(model.get_metadata_routing())
    assert_same(loaded.transform(FRAME, known), best.transform(FRAME, known))
    with config_context(enable_metadata_routing=True):
        repeated = GridSearchCV(loaded, grid, cv=2).fit(FRAME, covariates=known, counts=weights)
    assert repeated.best_score_ == search.best_score_


@pytest.mark.filterwarnings("ignore:No structure")
@pytest.mark.filterwarnings("ignore:.* encountered in :RuntimeWarning")  # lambda in float32
def test_extreme_units_and_lambdas_are_no_damage(tmp_path):
    rng = np.random.default_rng(0)
    table, age = rng.random((30, 8)) < 0.5, rng.normal(size=30)
    models = [BayesianLogisticPCA().fit(table, covariates=age * unit) for unit in (1e-120, 1e120)]
    for model in [*models, LogisticPCA(lam=1e200).fit(table)]:
        model.save(tmp_path / "model.npz")
        assert load_model(tmp_path / "model.npz").summary() == model.summary()
