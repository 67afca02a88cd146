"""Store files and what `read_binary` makes of them as JSON, which no version of pandas changes."""

import numpy as np
import pandas as pd
from scipy import sparse


def to_text(files):
    """Files as text for JSON. Latin-1 has one character for each byte, so nothing is lost."""
    return {name: content.decode("latin-1") for name, content in files.items()}


def write_files(files, folder):
    """Undo `to_text`, into `folder`."""
    for name, text in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode("latin-1"))


def _values(column):
    return [None if pd.isna(value) else value for value in column.tolist()]


def _frame(frame):
    # A list of pairs, because names may repeat and their order matters.
    columns = [[name, _values(column)] for name, column in frame.items()]
    return {"rows": _values(frame.index), "columns": columns}


def cells(X):
    """A line of text for each row, with a dot for a missing cell."""
    X = X.toarray() if sparse.issparse(X) else X.to_numpy(dtype=float)
    return ["".join("." if np.isnan(cell) else f"{cell:g}" for cell in row) for row in X]


def describe_reading(data):
    """All that was read, but for the report and the recipe, whose words and form may change."""
    found = {
        "cells": cells(data.X),
        "sparse": sparse.issparse(data.X),
        "samples": _frame(data.samples),
        "features": _frame(data.features),
        "coding": _frame(data.coding[["zero", "one", "guessed"]]),
    }
    if not found["sparse"]:
        found["row names"] = _values(data.X.index)
        found["column names"] = _values(data.X.columns)
    return found
