"""Run `lpca-nb fit` and then `lpca-nb apply` on each layout, and keep the folders."""

import shlex
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd

from lpca_nb import cli, simulate

TABLE = pd.DataFrame(simulate(58, 10, rank=2, snr=6, random_state=0).X.astype(int))
TABLE = TABLE.add_prefix("q").add_prefix("s", axis=0).rename_axis("id")
ABOUT = pd.DataFrame(index=TABLE.index).assign(
    age=20 + np.arange(58) * 7 % 41,
    batch=np.resize(["b1", "b2", "b3"], 58),
    times=np.resize([1, 2], 58),
)


def words(table):
    cells = table.map({0: "no", 1: "yes"}.get)
    cells["q0"] = table["q0"].map({0: "right", 1: "left"})
    cells.iloc[::7, 3] = "unsure"
    return cells.join(ABOUT).to_csv()


def numbers(table):
    return table.join(ABOUT).to_csv()


def bare(table):
    return table.to_csv(header=False, index=False)


def transposed(table):
    return table.T.to_csv(sep="\t")


def ticks(table):
    return table.map({0: "", 1: "x"}.get).to_csv(sep=";")


def counts(table):
    return (table * np.arange(1, 11)).to_csv()


def triples(table):
    return table.reset_index().melt("id", var_name="item").to_csv(index=False)


def pairs(table):
    cells = table.reset_index().melt("id", var_name="item")
    return cells.loc[cells["value"] == 1, ["id", "item"]].to_csv(index=False)


def baskets(table):
    lines = [",".join([name, *table.columns[row == 1]]) for name, row in table.iterrows()]
    return "\n".join(lines) + "\n"


def packed(table):
    ticked = [", ".join(table.columns[row == 1]) for _, row in table.iterrows()]
    return pd.DataFrame({"gear": ticked}, table.index).to_csv()


def exam(table):
    key = pd.DataFrame("A", ["KEY"], table.columns)
    return pd.concat([key, table.map({0: "B", 1: "A"}.get)]).rename_axis("id").to_csv()


def attempts(table):
    """Each cell twice, and the second time with the other value."""
    return triples(table) + triples(1 - table).partition("\n")[2]


CODES = "--coding q0 right left --missing unsure --annotation times"
RUNS = {
    "selected": (words, CODES),
    "effects": (words, f"{CODES} --row-effects --covariate age --covariate batch --weights times"),
    "rotated probit": (numbers, "--annotation times --components 2 --link probit --varimax"),
    "rotated bayes": (numbers, "--annotation times --covariate batch --varimax"),
    "no names": (bare, "--components 2 --penalty nuclear"),
    "transposed": (transposed, "--transpose --method bayes"),
    "ticks": (ticks, "--components 1"),
    "counts": (counts, "--filled --min-count 12 --components 2"),
    "triples": (triples, "--long id item value --method bayes"),
    "pairs": (pairs, "--long id item --components 2"),
    "baskets": (baskets, "--baskets --row-names --components 2"),
    "split": (packed, "--split gear --components 2"),
    "exam": (exam, "--key KEY --method bayes"),
    "attempts": (attempts, "--long id item value --repeats first --components 2"),
    "survey": (numbers, "--feature 'q*' --sampling-weights times"),
}


def runs(scratch):
    """For each run, the flags of `fit` and the files: table.csv, new.csv, fit/ and apply/."""
    found = {}
    for name, (write, flags) in RUNS.items():
        folder, flags = scratch / name, shlex.split(flags)
        folder.mkdir()
        with chdir(folder):
            Path("table.csv").write_text(write(TABLE.iloc[:50]))
            Path("new.csv").write_text(write(TABLE.iloc[50:]))
            assert cli.main(["fit", "table.csv", "--out", "fit", *flags]) == 0
            assert cli.main(["apply", "fit", "new.csv", "--out", "apply"]) == 0
        # The pictures are most of the bytes, and results.xz holds a folder with all of them.
        paths = [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".png"]
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in sorted(paths)}
        found[name] = {"flags": flags, "files": files}
    return found
