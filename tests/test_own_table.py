"""Chapter 12 runs on the file that a reader names in its marked cell, and leaves it alone."""

import ast
import re
from copy import deepcopy
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
from kernels import forking_runner
from nbformat.v4 import new_code_cell, new_notebook

CHAPTER = Path(__file__).parents[1] / "nbs" / "12_your_own_data.ipynb"
MARK = "# YOUR TABLE"


def planted(rank, rows=80, columns=12):
    """A table in which each column follows one of `rank` traits, or none."""
    rng = np.random.default_rng(0)
    Theta = np.zeros((rows, columns))
    if rank:
        Theta = 5 * rng.normal(size=(rows, rank))[:, np.arange(columns) % rank]
    ones = Theta + rng.logistic(size=Theta.shape) > 0
    return pd.DataFrame(ones, dtype="Int64").add_prefix("q")


def untidy(table):
    """The table with missing cells, a constant column, and a name that is not valid mathtext."""
    gaps = np.random.default_rng(1).random(table.shape) < 0.05
    return table.mask(gaps).assign(always=1).rename(columns={"q0": "$5_$"})


def tables():
    """The rank, the table and the label column of each case."""
    names = [f"row{i}" for i in range(80)]
    groups = ["a", "b", "c", None] * 20
    sites = [f"site{i // 2}" for i in range(80)]
    ages = [None, *np.linspace(20, 70, 79)]
    return [
        (0, planted(0), None),
        (0, planted(0).assign(group=groups), "group"),
        (1, planted(1, columns=3), None),
        (1, untidy(planted(1)).assign(age=ages), "age"),
        (1, planted(1, columns=100).assign(site=sites), "site"),
        (2, planted(2), None),
        (2, untidy(planted(2)).assign(group=groups).set_axis(names), "group"),
    ]


def parts():
    """The chapter's code: the cells before the reader's section, in it, and after it."""
    cells = nbformat.read(CHAPTER, as_version=4).cells
    marked = [k for k, cell in enumerate(cells) if cell.source.startswith(MARK)]
    assert len(marked) == 1, f"Exactly one cell must begin with {MARK}."
    headings = [
        k
        for k, cell in enumerate(cells)
        if cell.cell_type == "markdown" and re.search("^## ", cell.source, re.M)
    ]
    start = marked[0]
    end = next(k for k in headings if k > start)
    three = cells[:start], cells[start:end], cells[end:]
    return [[cell for cell in part if cell.cell_type == "code"] for part in three]


def edited(cell, **values):
    """The cell as a reader leaves it, with new values on the lines that set these names."""
    source = cell.source
    for name, value in values.items():
        source, count = re.subn(rf"(?m)^{name} = .*", f"{name} = {value!r}", source)
        assert count == 1, name
    return new_code_cell(source)


def assigned(cells):
    nodes = [node for cell in cells for node in ast.walk(ast.parse(cell.source))]
    names = [node for node in nodes if isinstance(node, ast.Name)]
    return sorted({node.id for node in names if isinstance(node.ctx, ast.Store)})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_chapter_runs_on_a_readers_tables_and_leaves_their_folder_alone(tmp_path):
    """One kernel runs the reader's section on each table, and the rest of the chapter once.

    Once is enough, because the rest runs without any name that the reader's section has set.
    """
    before, (marked, *section), after = parts()
    cells = before
    for k, (rank, table, label) in enumerate(tables()):
        name, has_names = f"table{k}.csv", not isinstance(table.index, pd.RangeIndex)
        table.to_csv(tmp_path / name, index=has_names)
        shape = table.drop(columns=label or []).shape
        cells += [
            edited(marked, path=name, label=label),
            *deepcopy(section),
            new_code_cell(f"assert model.scores_.shape == {(shape[0], rank)}, path"),
            new_code_cell(f"assert intervals.loadings.shape == {(shape[1], rank)}, path"),
        ]
    forget = f"for _name in {assigned([marked, *section])}: globals().pop(_name, None)"
    notebook = new_notebook()
    notebook.cells = [*cells, new_code_cell(forget), *after]
    original = contents(tmp_path)

    with forking_runner() as run:
        run(notebook, tmp_path)

    assert contents(tmp_path) == original
    # A figure that cannot be drawn stores its traceback, but does not stop the notebook.
    outputs = [output for cell in notebook.cells for output in cell.outputs]
    assert [output.evalue for output in outputs if output.output_type == "error"] == []
