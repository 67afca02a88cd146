"""Tables in memory: every container gives the same codes, and bad input a clear message."""

import copy
import pickle
import subprocess
import sys
import tracemalloc

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from lpca_nb.datasets import load_votes
from lpca_nb.schema.frames import check_table, encode_rows

FULL = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 1], [0, 0, 1]], dtype=float)
HOLES = np.array([[0, 1, np.nan], [1, np.nan, 1], [1, 0, 0], [0, 0, 1]])
NAMES = ["a", "b", "c"]


def words(X, zero, one, blank=None):
    return [[blank if x != x else one if x else zero for x in row] for row in X]


def frame(X):
    return pd.DataFrame(X, columns=NAMES)


def polars(rows):
    return pl.DataFrame(rows, schema=NAMES, orient="row")


def new_rows(train, X, **options):
    fitted = check_table(train)
    return encode_rows(X, fitted.schema, **options)


CONTAINERS = {
    "float32": lambda X: X.astype(np.float32),
    "fortran": np.asfortranarray,
    "object": lambda X: X.astype(object),
    "str": lambda X: X.astype(str),
    "bytes": lambda X: X.astype("S"),
    "signed": lambda X: 2 * X - 1,
    "list": lambda X: X.tolist(),
    "masked": lambda X: np.ma.array(np.nan_to_num(X, nan=7).astype(int), mask=np.isnan(X)),
    "masked rows": lambda X: list(np.ma.array(np.nan_to_num(X, nan=7), mask=np.isnan(X))),
    "masked text": lambda X: np.ma.array(words(X, "n", "y", "junk"), mask=np.isnan(X)),
    "words": lambda X: words(X, " No", "YES", "?"),
    "guessed": lambda X: words(X, "F", "T"),
    "plus minus": lambda X: words(X, "-", "+"),
    "frame": frame,
    "Int8": lambda X: frame(X).astype("Int8"),
    "boolean": lambda X: frame(X).astype("boolean"),
    "category": lambda X: frame(X).astype("category"),
    "string": lambda X: frame(words(X, "absent", "present")).astype("string"),
    "mixed": lambda X: frame(X).astype({"a": bool, "b": "Int64", "c": object}),
    "arrow": lambda X: frame(X).astype("int8[pyarrow]"),
    "sparse frame": lambda X: frame(X).astype(pd.SparseDtype(float, 0)),
    "sparse frame of NaN": lambda X: frame(X).astype(pd.SparseDtype(float)),
    "sparse frame of ones": lambda X: frame(X).astype(pd.SparseDtype(float, 1)),
    "records": lambda X: frame(X).to_records(index=False),
    "polars": lambda X: polars(words(X, 0, 1)),
    "polars bool": lambda X: polars(words(X, False, True)),
    "polars mixed": lambda X: polars(words(X, 0, 1)).cast({"a": pl.Boolean, "b": pl.String}),
    "polars category": lambda X: polars(words(X, "n", "y")).cast(pl.Categorical),
    "csr_matrix": sparse.csr_matrix,
    **{f: getattr(sparse, f"{f}_array") for f in ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"]},
}


@pytest.mark.parametrize("X", [FULL, HOLES], ids=["full", "holes"])
@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_the_same_table(name, X):
    given = CONTAINERS[name](X)
    before = repr(copy.deepcopy(given))
    for checked in (check_table(given), new_rows(given, given)):
        assert_array_equal(checked.table.to_array(), X)
        codes = checked.table.codes
        assert codes.dtype == np.int8
        assert codes.format == "csr" if sparse.issparse(codes) else codes.flags.c_contiguous
    assert repr(given) == before


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float16])
@pytest.mark.parametrize("order", "CF")
def test_tables_of_many_tiles(dtype, order):
    X = np.random.default_rng(0).integers(2, size=(600, 1100)).astype(dtype, order=order)
    assert_array_equal(check_table(X).table.to_array(), X)


def test_sparse_duplicates_are_summed_and_the_input_is_left_alone():
    X = sparse.csr_array(([0.5, 0.5, 0.0, np.nan], [1, 1, 0, 1], [0, 3, 4]), shape=(2, 2))
    checked = check_table(X)
    assert_array_equal(checked.table.to_array(), [[0, 1], [0, np.nan]])
    assert checked.table.codes.nnz == 2
    assert X.indices.tolist() == [1, 1, 0, 1]
    with pytest.raises(ValueError, match="column 1 holds 2 in row 2"):
        check_table(sparse.coo_array(([1, 1], ([2, 2], [1, 1]))))


def test_sparse_input_is_never_made_dense():
    X = sparse.eye_array(20_000, format="coo")
    tracemalloc.start()
    checked = new_rows(X, X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert checked.table.codes.nnz == 20_000
    assert peak < 20e6


@pytest.mark.parametrize(
    "column, message",
    [
        ([0, 1, 2, 1], "holds 2 in row 'y'.*dosages"),
        ([0, 0, 2, 2], "holds 2 in row 'y'.*dosages"),
        ([1, 1, 2, 2], "holds 2 in row 'y'.*dosages"),
        (["0", "0", "2", "2"], "holds '2' in row 'y'.*dosages"),
        ([5, 5, 5, 5], "holds 5 in row 'w'"),
        ([0, 1, -1, 0], "holds -1 in row 'y'"),
        ([0, 0, -1, 0], "holds -1 in row 'y'"),
        ([0, 1, 0.3, 1], "holds 0.3 in row 'y'.*probabilities"),
        ([0, 1, 1 + 1e-12, 1], "holds 1.000000000001 in row 'y'"),
        ([0, 1, -np.inf, 1], "holds -inf in row 'y'.*infinity"),
        (["y", "n", "maybe", "y"], "holds 'maybe' in row 'y'.*two codes"),
        (["y", "y", "yse", "y"], "holds 'yse' in row 'y'"),
        (["0", "0", "o", "0"], "holds 'o' in row 'y'"),
        (["a", "b", "c", "a"], "holds 'c' in row 'y'"),
    ],
)
def test_values_that_are_not_binary_are_refused_with_their_place(column, message):
    X = pd.DataFrame({"good": [0, 1, 0, 1], "bad": column}, index=list("wxyz"))
    with pytest.raises(ValueError, match=f"column 'bad' {message}"):
        check_table(X)


@pytest.mark.parametrize(
    "X, error, message",
    [
        (np.empty((0, 3)), ValueError, r"0 sample\(s\)"),
        (np.empty((12, 0)), ValueError, r"0 feature\(s\) \(shape=\(12, 0\)\) while a minimum of 1"),
        (pd.DataFrame(), ValueError, "empty"),
        (pl.DataFrame(), ValueError, "empty"),
        (FULL + 0j, ValueError, "Complex data not supported"),
        (FULL[0], ValueError, "Reshape your data"),
        (pd.Series([0, 1]), ValueError, "Reshape your data"),
        (np.zeros((2, 2, 2)), ValueError, "got 3D"),
        ([[0, 1], [1]], ValueError, "same length"),
        ([[0, {"a": 1}]], TypeError, "Column 1.*argument must be a string.* number"),
        (load_votes(), TypeError, r"\.X"),
        ("votes.csv", TypeError, "read_binary"),
        (pl.LazyFrame({"a": [1]}), TypeError, "collect"),
    ],
)
def test_things_that_are_not_tables(X, error, message):
    with pytest.raises(error, match=message):
        check_table(X)


def test_names_and_a_readable_coding():
    X = pd.DataFrame({"sex": ["M", "F"], "ill": ["No", "yes"], 3: [1, 0]}, index=["p", "q"])
    checked = pickle.loads(pickle.dumps(check_table(X)))
    assert checked.named and list(checked.sample_names) == ["p", "q"]
    assert checked.coding.T.to_dict("list") == {
        "sex": ["F", "M", True],
        "ill": ["No", "yes", False],
        3: [0, 1, False],
    }
    assert not check_table(FULL).named


def test_a_constant_text_column_is_accepted():
    checked = check_table(pd.DataFrame({"site": ["Oslo", "Oslo", None], "a": [0, 1, 0]}))
    assert_array_equal(checked.table.to_array()[:, 0], [0, 0, np.nan])


@pytest.mark.parametrize("names", [NAMES, [10, 20, 30], [0, 1, 2], [("a", 1), ("a", 2), ("b", 1)]])
@pytest.mark.parametrize("dtype", [float, object, pd.SparseDtype(float, 0)])
def test_new_columns_are_aligned_by_name(names, dtype):
    X = pd.DataFrame(HOLES, columns=pd.Index(names)).astype(dtype)
    assert_array_equal(new_rows(X, X.iloc[:, [2, 0, 1]]).table.to_array(), HOLES)
    assert_array_equal(new_rows(X, HOLES).table.to_array(), HOLES)


def test_wrong_columns_are_named():
    with pytest.raises(ValueError, match="unseen at fit time:\n- d\n.*now missing:\n- c\n"):
        new_rows(frame(FULL), frame(FULL).rename(columns={"c": "d"}))
    with pytest.raises(ValueError, match="X has 1 features, but Model is expecting 3 features"):
        new_rows(FULL, FULL[:, :1], owner="Model")
    twice = pd.DataFrame(FULL, columns=["a", "a", "b"])
    assert_array_equal(new_rows(twice, twice).table.to_array(), FULL)
    with pytest.raises(ValueError, match="Repeated names: 'a'"):
        new_rows(twice, twice.iloc[:, ::-1])


def test_a_single_row_keeps_the_learned_coding():
    X = pd.DataFrame({"sex": ["F", "M"], "side": [-1, 1], "ill": ["n", "y"]}, index=["p", "q"])
    for name, expected in (("p", 0), ("q", 1)):
        for row in (X.loc[name], X.loc[[name]], X.loc[name][::-1]):
            checked = new_rows(X, row)
            assert checked.table.to_array().tolist() == [[expected] * 3]
            assert list(checked.sample_names) == [name]
    with pytest.raises(ValueError, match="Reshape your data"):
        new_rows(X, X.to_numpy()[0])


@pytest.mark.parametrize(
    "train, value", [(["F", "M"], "X"), (["F", "M"], 1), ([-1, 1], 0), ([0, 1], -1), ([0, 1], 2)]
)
def test_an_unseen_code_is_refused_with_its_place(train, value):
    with pytest.raises(ValueError, match=f"olumn 'a' holds {value!r} in row 'new'"):
        new_rows(pd.DataFrame({"a": train}), pd.DataFrame({"a": [value]}, index=["new"]))


def test_sparse_zeros_do_not_stand_in_for_minus_one():
    with pytest.raises(ValueError, match="holds 0.0 in row 0"):
        new_rows(2 * FULL - 1, sparse.csr_array(FULL))


NAMED = {
    "arrow table": pa.Table.from_pandas,
    "arrow batch": pa.RecordBatch.from_pandas,
    "polars": lambda X: pl.DataFrame(X.to_dict("list")),
    "dask": lambda X: dd.from_pandas(X, npartitions=2),
    "records": lambda X: X.to_records(index=False),
    "named tuples": lambda X: list(X.itertuples(index=False)),
    "dicts": lambda X: X.to_dict("records"),
    "series": lambda X: [row for _, row in X.iterrows()],
}


@pytest.mark.parametrize("name", NAMED)
def test_every_container_with_names_is_matched_by_name(name):
    make, X = NAMED[name], frame(HOLES)
    for train, new in [(X, make(X[["c", "a", "b"]])), (make(X), X[["c", "a", "b"]])]:
        assert_array_equal(new_rows(train, new).table.to_array(), HOLES)
    with pytest.raises(ValueError, match="unseen at fit time:\n- d"):
        new_rows(X, make(X.rename(columns={"c": "d"})))


def test_columns_numbered_from_zero_and_from_one_are_not_confused():
    from_zero, from_one = pd.DataFrame(FULL), pd.DataFrame(FULL, columns=[1, 2, 3])
    for other in (from_one, from_one.rename(columns=str)):
        for pair in [(from_zero, other), (other, from_zero)]:
            with pytest.raises(ValueError, match="feature names should match"):
                new_rows(*pair)
    shuffled = pd.DataFrame(FULL, columns=[2, 0, 1])
    for pair in [
        (FULL, from_one),
        (frame(FULL), from_zero),
        (from_zero, frame(FULL)),
        (shuffled, FULL),
    ]:
        assert_array_equal(new_rows(*pair).table.to_array(), FULL)


def ordered(values, levels):
    return pd.DataFrame({"a": pd.Categorical(values, levels, ordered=True)})


ORDERED = {
    "pandas": ordered,
    "arrow": lambda *given: pa.Table.from_pandas(ordered(*given)),
    "arrow in pandas": lambda *given: ORDERED["arrow"](*given).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "polars": lambda values, levels: pl.DataFrame({"a": values}, {"a": pl.Enum(levels)}),
}


@pytest.mark.parametrize("name", ORDERED)
@pytest.mark.parametrize(
    "levels, zero, one",
    [
        (["low", "high"], "low", "high"),
        (["low", "middle", "high"], "low", "high"),
        (["present", "abundant"], "present", "abundant"),
        (["1", "2"], "1", "2"),
        (["yes", "no"], "no", "yes"),
    ],
)
def test_ordered_categories_are_coded_by_their_order(name, levels, zero, one):
    X = ORDERED[name]([one, zero, None], levels)
    assert check_table(X).coding.loc["a"].tolist() == [zero, one, False]
    for checked in (check_table(X), new_rows(X, X), new_rows(X, [[one], [zero], [None]])):
        assert_array_equal(checked.table.to_array()[:, 0], [1, 0, np.nan])


def test_an_ordered_column_that_shows_one_level_keeps_both():
    X = ordered(["high", "high"], ["low", "high"])
    assert new_rows(X, [["low"], ["high"]]).table.to_array().tolist() == [[0], [1]]
    with pytest.raises(ValueError, match="its codes were 'low' and 'high'"):
        new_rows(X, [[1]])


@pytest.mark.parametrize("dtype", [int, float])
def test_sparse_dummies_beside_sparse_numbers(dtype):
    X = pd.get_dummies(pd.Series(list("pqq")), sparse=True)
    X["r"] = pd.arrays.SparseArray([1, 0, 1], fill_value=0, dtype=dtype)
    for checked in (check_table(X), new_rows(X, X.iloc[:, ::-1])):
        assert sparse.issparse(checked.table.codes)
        assert checked.table.to_array().tolist() == [[1, 0, 1], [0, 1, 0], [0, 1, 1]]


def test_polars_is_not_imported():
    code = "import sys, lpca_nb.schema.frames; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
