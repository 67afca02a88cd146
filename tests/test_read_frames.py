"""read_binary reads a data frame as it would its file, and keeps the frame's own labels."""

import importlib

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from test_exports import PANGENOME, TRIPLES, follow, same

from lpca_nb import read_binary

SURVEY = pd.DataFrame(
    {
        "age": [31, 45, 28, 60, 52],
        "sex": list("FMMFF"),
        "swims": [True, False, None, True, False],
        "Kayak": ["Kayak", None, "Kayak", None, None],
        "level": [1, 2, 2, 1, 1],
    }
)
BITS = [[0, 1, 1, 1], [1, 0, 0, 0], [1, np.nan, 1, 0], [0, 1, 0, 1], [0, 0, 0, 1]]
INDEXES = {
    "plain": pd.RangeIndex(5),
    "filtered": pd.Index([3, 8, 9, 20, 21]),
    "sliced": pd.RangeIndex(5, 10),
    "named": pd.Index(list("pqrst"), name="who"),
    "repeated": pd.Index([1, 1, 2, 2, 3]),
    "dates": pd.date_range("2024-05-01", periods=5),
    "two levels": pd.MultiIndex.from_arrays([list("aabbb"), [1, 2, 1, 2, 3]]),
}


@pytest.mark.parametrize("index", INDEXES)
def test_a_frame_gives_what_its_file_gives_under_its_own_index(index, read):
    frame = SURVEY.set_axis(INDEXES[index])
    before, data = frame.copy(), read_binary(frame)
    assert_array_equal(data.X, BITS)
    assert_array_equal(data.X, read(SURVEY.to_csv()).X)
    assert data.X.index.equals(frame.index) and data.X.index.names == frame.index.names
    pd.testing.assert_frame_equal(data.samples, frame[["age"]])
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("names", [range(5), pd.date_range("2024-05-01", periods=5)])
def test_the_columns_keep_their_labels(names):
    frame = SURVEY.set_axis(names, axis=1).drop(columns=names[3])
    data = read_binary(frame, annotations=names[1], coding={names[4]: {1: 0, 2: 1}})
    assert list(data.X) == list(data.coding.index) == [names[2], names[4]]
    assert list(data.samples) == list(names[:2])
    assert data.X[names[4]].tolist() == [0, 1, 1, 0, 0]


def test_no_row_of_a_frame_is_a_title_or_a_note():
    frame = pd.DataFrame({"a": [None, 1, 0, None], "b": [None, 0, 1, None]})
    assert_array_equal(read_binary(frame).X, frame)
    assert_array_equal(read_binary(frame[["a"]]).X, frame[["a"]])


def test_every_layout_of_a_frame():
    same(read_binary(PANGENOME.T, transpose=True).X, PANGENOME)
    same(read_binary(PANGENOME * 3, filled=True).X, PANGENOME)
    long = pd.DataFrame(TRIPLES, columns=["genome", "gene", "present"])
    for frame in (long, pl.from_pandas(long), long[::-1]):
        same(follow(read_binary, frame)[0].X, PANGENOME)
    same(read_binary(long.set_index(["genome", "gene"]), long=tuple(long)).X, PANGENOME)
    baskets = pd.DataFrame([["tea", "milk"], ["milk", None]])
    assert read_binary(baskets, baskets=True).X.to_dict("list") == {"tea": [1, 0], "milk": [1, 1]}
    pairs = pd.DataFrame({"user": [10, 10, 4], "item": [7, 3, 7]})
    assert read_binary(pairs, long=("user", "item")).X.loc[4].to_dict() == {7: 1, 3: 0}


def test_an_ordered_column_keeps_its_order():
    risk = pd.Categorical(["low", "high", "low"], ["low", "high"], ordered=True)
    frame = pd.DataFrame({"risk": risk})
    for coding, expected in [(None, [0, 1, 0]), ({-9: None}, [0, 1, 0]), ({"low": 1}, [1, 0, 1])]:
        assert read_binary(frame, coding=coding).X["risk"].tolist() == expected


def test_what_a_filter_leaves_of_an_index_is_never_data():
    pairs = pd.DataFrame(TRIPLES, columns=["genome", "gene", "present"]).query("present == 1")
    data, options = follow(read_binary, pairs[["genome", "gene"]])
    assert options == {"long": ("genome", "gene")}
    same(data.X, PANGENOME)
    rows = PANGENOME.reset_index(drop=True)[3:]
    pd.testing.assert_frame_equal(
        read_binary(rows, row_names=False, filled=True).X, rows, check_dtype=False
    )
    assert list(read_binary(PANGENOME.T.reset_index(drop=True), transpose=True).X) == [*range(30)]


@pytest.mark.parametrize("column", [[["tea", "milk"], ["milk"], []], ["tea,milk", "milk", None]])
def test_baskets_in_one_column(column):
    data = read_binary(pd.DataFrame({"items": column}), baskets=True)
    assert data.X.to_dict("list") == {"tea": [1, 0, 0], "milk": [1, 1, 0]}
    assert list(data.X.index) == [0, 1, 2]


def test_annotations_keep_their_type():
    frame = SURVEY.assign(day=INDEXES["dates"], member=[True, False] * 2 + [True])
    data = read_binary(frame, annotations="member")
    pd.testing.assert_frame_equal(data.samples, frame[["age", "day", "member"]])


@pytest.mark.parametrize(
    "table, options, error, message",
    [
        (SURVEY, {"sep": ";"}, ValueError, "sep= is for files"),
        (SURVEY[:0], {}, ValueError, "empty"),
        (np.eye(3), {}, TypeError, "data frame, not a ndarray"),
    ],
)
def test_what_cannot_be_read(table, options, error, message):
    with pytest.raises(error, match=message):
        read_binary(table, **options)


def test_a_pickled_matrix_with_names_finds_its_class():
    assert importlib.import_module("lpca_nb.io.frames").NamedSparse
