"""Pin a release: write its fixtures to a new folder here, named VERSION-COMMIT.

Only the released commit can do that, so run this with a checkout of it on PYTHONPATH:

git worktree add ../released COMMIT
PYTHONPATH=../released:tests .venv/bin/python tests/release/make_fixtures.py
"""

import io
import json
import lzma
import pickle
import shutil
import subprocess
import tempfile
import warnings
from configparser import ConfigParser
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
from interface import describe, describe_flags
from make_runs import runs
from scipy import sparse

import lpca_nb
from lpca_nb import (
    GDP,
    SCAD,
    BayesianLogisticPCA,
    LogisticPCA,
    LogisticPCACV,
    Lq,
    cli,
    read_binary,
    simulate,
    varimax,
)
from lpca_nb.cli.arguments import make_parser
from lpca_nb.teaching import widgets

HERE, RELEASE = Path(__file__).parent, Path(lpca_nb.__file__).parents[1]


def documented_names():
    """The names that docs/api.md shows, each with its arguments and members."""
    return {
        f"{module.__name__}:{name}": describe(getattr(module, name))
        for module in (lpca_nb, widgets)
        for name in sorted(module.__all__)
    }


def tables():
    """One small table, in the forms that a model can be fitted to."""
    X = simulate(50, 14, rank=2, snr=6, random_state=0).X.astype(float)
    complete = X.copy()
    X[np.random.default_rng(0).random(X.shape) < 0.05] = np.nan
    named = pd.DataFrame(X).add_prefix("item ").add_prefix("person ", axis=0)
    words = named.map({0: "no", 1: "yes"}.get)
    words["item 0"] = named["item 0"].map({0: "left", 1: "right"})
    return {
        "array": X,
        "sparse": sparse.csr_array(complete),
        "signs": 2 * complete - 1,
        "unnamed": pd.DataFrame(X),
        "numbered": pd.DataFrame(X, columns=range(1, 15)),
        "named": named,
        "words": words,
        "constant": named.assign(never=0, always=1, unasked=np.nan),
        "noise": np.random.default_rng(1).integers(2, size=X.shape),
    }


def record(model, X, rows, fit_arguments=None, covariates=None):
    """A fitted model as a pickle and as a saved file, with what it makes of the new `rows`."""
    given = {} if covariates is None else {"covariates": covariates}
    saved = io.BytesIO()
    model.save(saved)
    found = {
        "pickle": pickle.dumps(model),
        "saved": saved.getvalue(),
        "X": X,
        "fit arguments": fit_arguments or {},
        "rows": rows,
        "row arguments": given,
        "attributes": {
            key: getattr(model, key)
            for key in [*vars(model), "coding_"]
            if key.endswith("_") and key not in ("path_", "penalty_")
        },
        "transform": model.transform(rows, **given),
        "predict_proba": model.predict_proba(rows, **given),
        "scores_frame": model.scores_frame(),
        "loadings_frame": model.loadings_frame(),
        "summary": model.summary(),
    }
    if hasattr(model, "get_params"):  # a rotated model is no estimator
        found["params"] = repr(model.get_params())
    if hasattr(model, "factor_frame"):
        found["factor_frame"] = model.factor_frame()
    if hasattr(model, "scores_std_"):
        found["infer_rows"] = dict(model.infer_rows(rows, **given))
    return found


def new_rows(X, form):
    """Some rows of `X`, with the columns in another order if they have names."""
    return X.iloc[:8, ::-1] if form in ("named", "words") else X[:8]


def models():
    """Each kind of fitted estimator of the paper's model."""
    quick = {"n_splits": 2, "random_state": 0, "progress": False}
    cases = {
        "default": (LogisticPCA(), "array"),
        "sparse": (LogisticPCA(2), "sparse"),
        "signs": (LogisticPCA(2), "signs"),
        "probit": (LogisticPCA(2, link="probit"), "unnamed"),
        "numbered": (LogisticPCA(1), "numbered"),
        "words": (LogisticPCA(2, penalty=GDP(10)), "words"),
        "constant columns": (LogisticPCA(2), "constant"),
        "rank 0": (LogisticPCA(), "noise"),
        "padded": (LogisticPCA(6, lam=25.0), "named"),
        "nuclear": (LogisticPCA(penalty="nuclear"), "named"),
        "scad": (LogisticPCA(2, penalty=SCAD(), max_iter=5), "named"),
        "lq": (LogisticPCA(2, penalty=Lq()), "named"),
        "exact, by mm": (LogisticPCA(2, penalty="exact", solver="mm", max_iter=20), "array"),
        "set_output": (LogisticPCA(2).set_output(transform="pandas"), "named"),
        "cv": (LogisticPCACV(**quick), "words"),
        "cv, two penalties": (
            LogisticPCACV(penalty=["gdp", "nuclear"], link="probit", **quick),
            "constant",
        ),
        "cv, rank 0": (LogisticPCACV(**quick), "noise"),
    }
    found, forms = {}, tables()
    for name, (model, form) in cases.items():
        X = forms[form]
        model.fit(X)
        found[name] = record(model, X, new_rows(X, form))
        if name in ("words", "padded", "cv", "rank 0"):
            found[f"rotated {name}"] = record(varimax(model), X, new_rows(X, form))
    return found


def bayesian_models():
    """Bayesian models, with and without row effects, covariates and weights."""
    forms, places = tables(), np.arange(50)
    about = pd.DataFrame(index=forms["named"].index).assign(
        age=20 + places * 7 % 41,
        batch=np.resize(["b1", "b2", "b3"], 50),
        smokes=places % 4 == 0,
        dose=pd.Categorical(np.where(places % 5 < 2, "high", "low"), ["low", "high"]),
    )
    weights = 1 + places % 3
    everything = {"covariates": about, "sample_weight": weights}
    cases = {
        "default": ({}, "array", {}),
        "sparse": ({"n_components": 2}, "sparse", {}),
        "padded": ({"n_components": 6}, "numbered", {}),
        "probit": ({"link": "probit"}, "words", {}),
        "constant columns": ({}, "constant", {}),
        "rank 0": ({}, "noise", {}),
        "row effects": ({"row_effects": True}, "named", {}),
        "covariates": ({}, "words", {"covariates": about}),
        "array of covariates": ({}, "array", {"covariates": about[["age"]].to_numpy()}),
        "weights": ({}, "named", {"sample_weight": weights}),
        "sampling weights": ({"weight_type": "sampling"}, "named", {"sample_weight": weights}),
        "row effects, constant columns": ({"row_effects": True}, "constant", {}),
        "everything": ({"row_effects": True, "link": "probit"}, "words", everything),
    }
    found = {}
    for name, (parameters, form, arguments) in cases.items():
        X = forms[form]
        model = BayesianLogisticPCA(**parameters).fit(X, **arguments)
        covariates = arguments["covariates"][:8] if "covariates" in arguments else None
        rows = new_rows(X, form)
        found[f"bayes, {name}"] = record(model, X, rows, arguments, covariates)
        if name in ("weights", "everything"):
            rotated = varimax(model)
            found[f"rotated bayes, {name}"] = record(rotated, X, rows, arguments, covariates)
    return found


def objects(scratch):
    """Data sets and other results, each with the values of its public attributes."""
    forms, votes = tables(), lpca_nb.load_votes()
    forms["words"].assign(age=range(20, 70)).to_csv(scratch / "table.csv")
    scipy.io.mmwrite(scratch / "table.mtx", forms["sparse"])
    cells = forms["named"].reset_index(names="who").melt("who", var_name="what").dropna()
    cells.to_csv(scratch / "long.csv", index=False)
    long = read_binary(scratch / "long.csv", long=("who", "what", "value"))
    model = LogisticPCA(2).fit(forms["named"])
    intervals = lpca_nb.bootstrap_loadings(
        model, forms["named"], n_resamples=20, level=0.8, random_state=0
    )
    known = pd.DataFrame({"batch": np.resize(["b1", "b2"], 50)}, forms["named"].index)
    bayes = BayesianLogisticPCA(1, row_effects=True).fit(forms["named"], covariates=known)
    draws = lpca_nb.sample_posterior(bayes, forms["named"], known, n_draws=10, random_state=0)
    drawn = "slopes scores offset coef row_effects communality difficulty correlation"
    data, truth = "X samples features", "X mu Z E singular_values Theta Pi latent"
    cases = {
        "Dataset": (votes, data),
        "FileDataset": (read_binary(scratch / "table.csv"), f"{data} coding report"),
        "sparse FileDataset": (read_binary(scratch / "table.mtx"), f"{data} coding report"),
        "long FileDataset": (long, f"{data} coding report"),
        "Simulation": (simulate(12, 8, rank=2, random_state=0), truth),
        "probit Simulation": (simulate(12, 8, rank=2, link="probit", random_state=0), truth),
        "LoadingIntervals": (intervals, "loadings lower upper similarity ranks excludes_zero"),
        "Draws": (draws, drawn),
    }
    found = {
        name: {
            "pickle": pickle.dumps(thing),
            "attributes": {key: getattr(thing, key) for key in keys.split()},
            "repr": repr(thing),
        }
        for name, (thing, keys) in cases.items()
    }
    found["Draws"]["summaries"] = {name: draws.summary(name) for name in drawn.split()}
    return found


def results(scratch):
    """A whole results folder of `fit`, with its table."""
    out = scratch / "results"
    assert cli.main(["fit", str(scratch / "table.csv"), "--out", str(out)]) == 0
    shutil.copy(scratch / "table.csv", out)
    return {path.name: path.read_bytes() for path in sorted(out.iterdir())}


def release_name():
    settings = ConfigParser()
    settings.read(RELEASE / "settings.ini", encoding="utf-8")
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=RELEASE, text=True)
    return f"{settings['DEFAULT']['version']}-{commit[:7]}"


def main():
    assert HERE.parents[1] != RELEASE, "Put the released commit on PYTHONPATH."
    out = HERE / release_name()
    assert not out.exists(), "The fixtures of a release are written once."
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        pickles = {"models": models() | bayesian_models(), "objects": objects(scratch)}
        packed = {
            "pickles.xz": pickle.dumps(pickles),
            "results.xz": pickle.dumps(results(scratch)),
            "runs.xz": pickle.dumps(runs(scratch)),
        }
    interface = {
        "made with": {name: version(name) for name in ("numpy", "scipy", "pandas")},
        "names": documented_names(),
        "flags": describe_flags(make_parser()),
    }
    out.mkdir()
    (out / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")
    for name, content in packed.items():
        (out / name).write_bytes(lzma.compress(content))


if __name__ == "__main__":
    main()
