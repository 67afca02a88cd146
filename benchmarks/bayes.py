"""The Bayesian estimator on the bundled data and on simulated tables: a section of the page."""

import time
import warnings
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from lpca_nb import BayesianLogisticPCA, LogisticPCA, LogisticPCACV, load_cna, load_votes, simulate
from lpca_nb.simulation import relative_squared_error
from lpca_nb.studies import draw
from lpca_nb.table import Array


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def timed(model: Any, X: Array) -> float:
    """Fit `model`, and return the processor time of all its threads."""
    started = time.process_time()
    model.set_params(progress=False).fit(X)
    return time.process_time() - started


def spread(values: Sequence[float] | Array, form: str = ".3f") -> str:
    return f"{np.median(values):{form}} ({np.min(values):{form}} to {np.max(values):{form}})"


def held_out() -> str:
    models = {
        "`LogisticPCA()`": LogisticPCA(),
        '`LogisticPCACV(penalty="auto")`': LogisticPCACV(penalty="auto", random_state=0),
        "`BayesianLogisticPCA()`": BayesianLogisticPCA(),
        "`BayesianLogisticPCA(row_effects=True)`": BayesianLogisticPCA(row_effects=True),
    }
    rows = {name: [name] for name in models}
    for data, (name, model) in product([load_cna(), load_votes()], models.items()):
        X, runs = data.X.to_numpy(float), []
        for seed in range(3):
            hidden = (np.random.default_rng(seed).random(X.shape) < 0.1) & ~np.isnan(X)
            seconds = timed(model, train := np.where(hidden, np.nan, X))
            Pi = model.predict_proba(train).clip(1e-4, 1 - 1e-4)
            loss = -np.log(np.where(X == 1, Pi, 1 - Pi))[hidden].mean()
            runs.append([loss, model.n_components_, seconds])
        loss, rank, seconds = np.mean(runs, axis=0)
        rows[name].append(f"{loss:.3f} (rank {rank:.0f}, {seconds:.2f} s)")
    return (
        "Held-out loss of a tenth of the cells, hidden at random, with probabilities clipped to "
        "[0.0001, 0.9999]. Each entry is the mean of three splits. Times in this section are "
        "processor time.\n\n" + table(["Estimator", "CNA", "Votes"], rows.values())
    )


def simulation() -> str:
    runs = []
    for seed in range(50):
        sim = draw(seed)
        ours, theirs = BayesianLogisticPCA().fit(sim.X), LogisticPCA().fit(sim.X)
        errors = [relative_squared_error(sim.Z, m.scores_ @ m.components_) for m in (theirs, ours)]
        scores = sim.Z @ ours.components_.T
        covered = np.mean(np.abs(scores - ours.scores_) < 1.96 * ours.scores_std_)
        runs.append([*errors, covered])
    names = ["Error of Z, `LogisticPCA()`", "Error of Z, `BayesianLogisticPCA()`"]
    names += ["Coverage of 95% intervals for scores"]
    measures = zip(names, np.transpose(runs), strict=True)
    rows = [[name, spread(values[:10]), spread(values)] for name, values in measures]
    return (
        "The paper's simulation: median and range. The truth for an interval is the true Z, "
        "projected on the fitted axis.\n\n" + table(["", "Seeds 0 to 9", "Seeds 0 to 49"], rows)
    )


def noise() -> str:
    shapes = [(30, 10), (1000, 5), (100, 100), (50, 800), (500, 40), (200, 300)]
    rng, ranks = np.random.default_rng(0), []
    for (I, J), share, _ in product(shapes, [0.5, 0.1, 0.02, None], range(5)):
        X = rng.random((I, J)) < (share or rng.beta(0.5, 3, J))
        ranks.append(BayesianLogisticPCA().fit(X).n_components_)
    return (
        f"On pure noise the rank is 0 in {ranks.count(0)} of {len(ranks)} tables. Their shapes are "
        f"{', '.join(f'{I} x {J}' for I, J in shapes)}, with 50%, 10% or 2% ones, or a different "
        "share in each column."
    )


def nuisances() -> str:
    runs: dict[str, list] = {"Plain": [], "With row effects and the batch": []}
    for rng in map(np.random.default_rng, range(10)):
        Z, batch = (
            rng.normal(size=(300, 3)) @ rng.normal(0, 0.7, (3, 200)),
            rng.integers(3, size=300),
        )
        Theta = (
            rng.normal(-1, 1, 200) + rng.normal(size=(300, 1)) + rng.normal(size=(3, 200))[batch]
        )
        X = rng.random(Z.shape) < expit(Theta + Z)
        told = BayesianLogisticPCA(row_effects=True).fit(X, covariates=pd.Categorical(batch))
        for results, fit in zip(runs.values(), [BayesianLogisticPCA().fit(X), told], strict=True):
            found = fit.scores_[:, :3] @ fit.components_[:3]
            results.append([fit.n_components_, relative_squared_error(Z - Z.mean(axis=0), found)])
    rows = [
        [name, spread(np.array(results)[:, 0], ".0f"), spread(np.array(results)[:, 1])]
        for name, results in runs.items()
    ]
    return (
        "Ten 300 x 200 tables of rank 3, plus an effect of each row and of three batches:\n\n"
        + table(["Fit", "Rank", "Error of the first three components"], rows)
    )


def scaling() -> str:
    rows = []
    for I, J in (2_500, 500), (25_000, 500), (500, 25_000), (10_000, 2_000):
        X, model = simulate(I, J, rank=5, random_state=0).X, BayesianLogisticPCA()
        ours, theirs = (min(timed(m, X) for _ in range(2)) for m in (model, LogisticPCA()))
        times = f"{ours:.1f} s", f"{1e9 * ours / X.size:.0f} ns", f"{ours / theirs:.1f}"
        rows.append([f"{I:,} x {J:,}", model.n_components_, *times])
    header = ["Table", "Rank found", "Time", "For each cell", "Ratio to `LogisticPCA()`"]
    return "Simulated tables of rank 5, the quicker of two fits:\n\n" + table(header, rows)


def bayes() -> str:
    """The section as Markdown, without a heading."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return "\n\n".join(part() for part in (held_out, simulation, noise, nuisances, scaling))


if __name__ == "__main__":
    print(bayes())
