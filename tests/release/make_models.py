"""Write a model file of each kind, with its answers, in the present version of the format."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from lpca_nb import BayesianLogisticPCA, LogisticPCA, LogisticPCACV, load_votes, varimax
from lpca_nb.cli import main
from lpca_nb.saved.archive import VERSION

folder = Path(__file__).parent / f"models_{VERSION}"
folder.mkdir()  # the files of a version are written once
votes = load_votes().X.iloc[:60].map({0: "n", 1: "y"}.get)
known = pd.DataFrame({"age": np.arange(60) % 17, "batch": ["a", "b", "c"] * 20}, votes.index)
rows, answers = votes.iloc[:4], {}
rows.join(known).to_csv(folder / "rows.csv")

models = {
    "plain": LogisticPCA(2, link="probit", penalty="nuclear").fit(votes),
    "small": LogisticPCA(5).fit(votes),
    "selected": LogisticPCACV(lams=[20, 40, 80], n_splits=1, random_state=0).fit(votes),
    "rotated": varimax(LogisticPCA(2, penalty="nuclear").fit(votes)),
    "bayesian": BayesianLogisticPCA(row_effects=True).fit(votes, None, known, 1 + known["age"] % 2),
}
for name, model in models.items():
    given = {"covariates": known.iloc[:4]} if name == "bayesian" else {}
    model.save(folder / f"{name}.npz")
    answers[name] = np.hstack([model.transform(rows, **given), model.predict_proba(rows, **given)])

with tempfile.TemporaryDirectory() as scratch:
    table, fit, new = (str(Path(scratch, name)) for name in ("votes.csv", "fit", "new"))
    votes.join(known).to_csv(table)
    main(["fit", table, "--covariate", "batch", "--out", fit])
    main(["apply", fit, str(folder / "rows.csv"), "--out", new])
    shutil.copy(Path(fit, "model.npz"), folder / "command.npz")
    answers["command"] = pd.read_csv(Path(new, "probabilities.csv"), index_col=0).to_numpy()
np.savez(folder / "answers.npz", **answers)
