"""`apply` on a file and `transform` on its frame follow one schema: they agree or both refuse."""

import pickle
import warnings
from pathlib import Path

import exports as ex
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import mmwrite

from lpca_nb import BayesianLogisticPCA, LogisticPCA, load_model, read_binary, simulate, varimax
from lpca_nb.cli import main

pytestmark = pytest.mark.usefixtures("in_a_folder", "no_plots")

J = 6
X = pd.DataFrame(simulate(80, J, rank=2, snr=10, random_state=0).X.astype(int))
X = X.add_prefix("s", axis=0).rename_axis("id")
TABLE = X.add_prefix("q")

NAMES = {
    "words": pd.Index(list("abcdef")),
    "from 0": pd.RangeIndex(J),
    "from 1": pd.RangeIndex(1, J + 1),
    "floats": pd.Index(np.arange(J) / 2 + 7),
    "dates": pd.date_range("2024-05-01", periods=J),
    "times": pd.date_range("2024-05-01", periods=J, freq="12h"),
}
PAIRS = [(0, 1), ("no", "yes"), ("F", "M"), (-1, 1), (False, True), ("Absent", "present")]


def written(table, pairs):
    """A table of 0 and 1 with each column in its own pair of codes."""
    columns = [table.iloc[:, j].map(dict(enumerate(pair))) for j, pair in enumerate(pairs)]
    return pd.concat(columns, axis=1).set_axis(table.columns, axis=1)


def save(frame, layout, path):
    """Write a frame in some layout, and return the flags that name it."""
    if layout == "long":
        cells = frame.astype(object).melt(ignore_index=False, var_name="item", value_name="said")
        cells.to_csv(path)
        return ["--long", "id", "item", "said"]
    (frame.T if layout == "transposed" else frame).to_csv(path, index=layout != "no row names")
    return ["--transpose"] * (layout == "transposed")


def applied(model, *flags):
    """The scores that `apply` gives for new.csv, or None if it refuses."""
    if main(["apply", model, "new.csv", "--out", "new", *flags]):
        return None
    return pd.read_csv("new/scores.csv").filter(like="PC").to_numpy()


def transformed(model, frame, **covariates):
    try:
        return load_model(model).transform(frame, **covariates)
    except ValueError:
        return None


@st.composite
def cases(draw):
    names = NAMES[draw(st.sampled_from(list(NAMES)))]
    pairs = draw(st.lists(st.sampled_from(PAIRS), min_size=J, max_size=J))
    fitted = written(X.set_axis(names, axis=1), pairs)
    rows = draw(st.lists(st.integers(0, len(X) - 1), min_size=1, max_size=5, unique=True))
    order = draw(st.permutations(range(J)))
    new, bits = fitted.iloc[rows, order].astype(object), X.iloc[rows].astype(float)

    layout = draw(st.sampled_from(["wide", "no row names", "transposed", "long"]))
    faults = [None, None, "missing cell", "strange value", "repeated column", "absent column"]
    # A long table may repeat a pair or lack a feature, which a frame has no way to do.
    fault = draw(st.sampled_from(faults[:4] if layout == "long" else faults))
    if fault == "missing cell":
        new.iloc[0, 0] = bits.iloc[0, order[0]] = np.nan
    elif fault == "strange value":
        new.iloc[0, 0] = "perhaps"
    elif fault == "repeated column":
        new = new.iloc[:, [*range(J), 0]]
    elif fault == "absent column":
        new = new.iloc[:, 1:]
    is_sound = fault in (None, "missing cell")
    return fitted, pairs, new, layout, bits.to_numpy() if is_sound else None


def fit_by_command(fitted, pairs):
    """Fit from a file, with the codes of the first column given the other way round."""
    fitted.to_csv("in.csv")
    name, (zero, one) = pd.read_csv("in.csv").columns[1], pairs[0]
    coding = ["--coding", name, str(one), str(zero)] if isinstance(zero, str) else []
    assert main(["fit", "in.csv", "--out", "out", "--components=2", "--header", *coding]) == 0
    return "out/model.npz", bool(coding)


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(cases(), st.sampled_from(["Python", "Python", "the command"]))
def test_apply_equals_transform_or_both_refuse(case, fitted_by):
    fitted, pairs, new, layout, bits = case
    if fitted_by == "Python":
        LogisticPCA(2).fit(fitted).save(model := "model.npz")
        is_flipped = False
    else:
        model, is_flipped = fit_by_command(fitted, pairs)
    from_file = applied(model, *save(new, layout, "new.csv"))
    from_frame = transformed(model, new)

    assert (from_file is None) == (from_frame is None) == (bits is None)
    if bits is not None:
        assert_allclose(from_file, from_frame, atol=1e-8)
        # And both are right: the same model, fitted on plain 0 and 1, gives these scores.
        flip = np.eye(J)[0] * is_flipped
        plain = LogisticPCA(2).fit(np.abs(X.to_numpy() - flip))
        assert_allclose(from_file, plain.transform(np.abs(bits - flip)), atol=1e-4)


def test_a_columns_own_codes_hold_in_a_long_file(run):
    words = written(TABLE, [("no", "yes")] * J)
    words.to_csv("in.csv")
    run("fit in.csv --out out --components 2 --coding q0 yes no")
    expected = load_model("out/model.npz").transform(TABLE.assign(q0=1 - TABLE["q0"]))
    assert_allclose(applied("out", *save(words, "long", "new.csv")), expected)
    assert_allclose(transformed("out/model.npz", words), expected)


@pytest.mark.parametrize("table", [np.tile(X, 2), pd.DataFrame(np.tile(X, 2))])
def test_numbered_columns_are_matched_by_their_numbers(table):
    model = LogisticPCA(2).fit(table)
    model.save("model.npz")
    pd.DataFrame(table).iloc[:, ::-1].to_csv("new.csv", index=False)
    assert_allclose(applied("model.npz"), model.transform(table))


def test_the_names_0_and_1_could_be_data(run):
    model = LogisticPCA(1).fit(X.iloc[:, :2].set_axis(pd.RangeIndex(2), axis=1))
    model.save("model.npz")
    Path("new.csv").write_text("1,0\n1,0\n")
    assert "--no-header" in run("apply model.npz new.csv --out new", 1)[1]
    assert_allclose(applied("model.npz", "--header"), model.transform([[0, 1]]))


def test_a_list_numbered_from_one_is_not_shifted_onto_an_array(run):
    LogisticPCA(2).fit(X.to_numpy()).save("model.npz")
    flags = save(X.set_axis(range(1, J + 1), axis=1), "long", "new.csv")
    assert "It has '6'" in run(f"apply model.npz new.csv --out new {' '.join(flags)}", 1)[1]


def test_a_feature_that_appears_twice_is_refused(run):
    LogisticPCA(2).fit(TABLE).save("model.npz")
    pd.concat([TABLE, 1 - TABLE["q3"]], axis=1).to_csv("new.csv")
    assert "Repeated names: 'q3'" in run("apply model.npz new.csv --out new", 1)[1]


COVARIATES = {
    "booleans": [True, False],
    "nullable booleans": pd.array([True, False], dtype="boolean"),
    "categories of booleans": pd.Categorical([True, False]),
    "categories of numbers": pd.Categorical([1.0, 2.5]),
    "categories of dates": pd.Categorical(pd.date_range("2024-05-01", periods=2)),
    "bands": pd.cut([1, 9], [0, 5, 10]),
    "text that looks like numbers": ["1.50", "007"],
}


@pytest.mark.parametrize("layout", ["wide", "first", "long"])
@pytest.mark.parametrize("kind", COVARIATES)
def test_covariates_are_read_as_to_csv_wrote_them(kind, layout):
    covariates = pd.DataFrame({7: pd.Series(COVARIATES[kind]).repeat(40).set_axis(X.index)})
    model = BayesianLogisticPCA(1).fit(TABLE, covariates=covariates)
    model.save("model.npz")
    flags = []
    if layout == "long":
        flags = save(TABLE, "long", "new.csv")
        pd.read_csv("new.csv").join(covariates, on="id").to_csv("new.csv", index=False)
    else:
        covariates.join(TABLE).to_csv("new.csv", index=layout == "wide")
    assert_allclose(applied("model.npz", *flags), model.transform(TABLE, covariates), atol=1e-8)


def test_levels_that_a_file_cannot_tell_apart_are_refused(run):
    covariates = pd.DataFrame({"batch": ["a", "a ", "b", "b"] * 20}, X.index)
    BayesianLogisticPCA(1).fit(TABLE, covariates=covariates).save("model.npz")
    TABLE.join(covariates).to_csv("new.csv")
    assert "spelled alike" in run("apply model.npz new.csv --out new", 1)[1]


def baskets(table):
    return "".join(",".join(map(str, table.columns[row == 1])) + ",\n" for row in table.to_numpy())


@pytest.mark.parametrize("names", ["words", "from 0", "from 1"])
@pytest.mark.parametrize("layout", ["long", "transposed", "baskets"])
def test_any_model_takes_a_plain_wide_file(layout, names, run):
    table = X.set_axis(NAMES[names], axis=1)
    if layout == "baskets":
        Path("in.csv").write_text(baskets(table))
    flags = ["--baskets"] if layout == "baskets" else save(table, layout, "in.csv")
    run(f"fit in.csv --out out --components 2 {' '.join(flags)}")
    table.to_csv("new.csv")
    assert_allclose(applied("out"), transformed("out/model.npz", table))
    table.iloc[:, 1:].to_csv("new.csv")
    assert applied("out") is None


def test_a_model_of_baskets_tells_them_from_other_tables(run):
    Path("in.csv").write_text(
        "".join(f"t{i},{b}" for i, b in enumerate(baskets(TABLE).splitlines(True)))
    )
    run("fit in.csv --out out --components 2 --baskets")
    Path("new.csv").write_text(f"all,{','.join(TABLE)}\nnone,bread\n")
    assert_allclose(applied("out"), transformed("out/model.npz", np.outer([1, 0], np.ones(J))))
    for text, doubt in [
        ("q0,q1\nq2,q3,q4\n", "--no-row-names"),
        ("t1,q0,Q1\n", "'Q1' was left out"),
        ("".join(f"t{i},q0,p{i},r{i}\n" for i in range(9)), "18 of its 27 items"),
    ]:
        Path("new.csv").write_text(text)
        assert doubt in run("apply out new.csv --out new")[1]


def test_a_table_without_names_is_not_silently_baskets_of_numbers(run):
    Path("in.csv").write_text(baskets(X))
    run("fit in.csv --out out --components 2 --baskets")
    X.to_csv("new.csv", header=False, index=False)
    assert "repeat the items 0 and 1" in run("apply out new.csv --out new")[1]


def test_a_pangenome_under_a_model_from_python():
    Path("new.csv").write_text(ex.pangenome())
    table = read_binary("new.csv").X
    LogisticPCA(1).fit(table.loc[:, table.nunique() > 1]).save("model.npz")
    assert_allclose(
        applied("model.npz"), transformed("model.npz", table.loc[:, table.nunique() > 1])
    )


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("first", [0, 1])
def test_a_matrix_whose_last_column_was_dropped(first, index, run):
    table = np.column_stack([X, np.eye(len(X))[0]]).astype(int)
    mmwrite("in.mtx", sparse.coo_array(table))
    run("fit in.mtx --out out --components 2 --min-count 3")
    pd.DataFrame(table, X.index, range(first, J + 1 + first)).to_csv("new.csv", index=index)
    assert_allclose(applied("out"), LogisticPCA(2).fit(X).transform(X), atol=1e-5)


def test_a_list_may_number_the_columns_of_a_matrix_from_0_or_from_1(run):
    mmwrite("in.mtx", sparse.coo_array(X))
    run("fit in.mtx --out out --components 2")
    for first in (0, 1):
        flags = save(X.set_axis(range(first, J + first), axis=1), "long", "new.csv")
        assert_allclose(applied("out", *flags), transformed("out/model.npz", X.to_numpy()))
    Path("new.csv").write_text("1,2\n3\n")
    assert "counted from 0" in run("apply out new.csv --out new --baskets")[1]


def test_a_matrix_has_no_codes(run):
    TABLE.to_csv("in.csv")
    mmwrite("new.mtx", sparse.coo_array(TABLE))
    run("fit in.csv --out out --components 2 --coding q0 1 0")
    assert "its 1 was taken as 1" in run("apply out new.mtx --out new")[1]
    assert "has no codes" in run("apply out new.mtx --out new --missing 0", 1)[1]


def test_a_row_with_no_tick_and_no_name_is_a_sample(run):
    ticks = written(TABLE, [(np.nan, "x")] * J)
    ticks.to_csv("in.csv")
    run("fit in.csv --out out --components 2")
    ticks.iloc[[1, -1]] = np.nan
    ticks.to_csv("new.csv", index=False)
    assert_allclose(applied("out"), transformed("out/model.npz", ticks))


def test_the_advice_for_a_recoded_file_keeps_its_data(run):
    written(TABLE, [("F", "M")] * J).to_csv("in.csv")
    run("fit in.csv --out out --components 2")
    TABLE.to_csv("new.csv")
    assert "--zero 0 --one 1" in run("apply out new.csv --out new", 1)[1]
    assert_allclose(applied("out", "--zero=0", "--one=1"), transformed("out/model.npz", TABLE))


def test_a_tick_that_a_long_file_does_not_list_is_a_blank(run):
    ticks = written(TABLE, [(np.nan, "x")] * J)
    ticks.to_csv("in.csv")
    run("fit in.csv --out out --components 2")
    flags = save(ticks, "long", "new.csv")
    pd.read_csv("new.csv").dropna().sort_values("id").to_csv("new.csv", index=False)
    ticked = TABLE[TABLE.any(axis=1)].sort_index()
    assert_allclose(applied("out", *flags), transformed("out/model.npz", ticked))
    assert_allclose(transformed("out/model.npz", ticks), transformed("out/model.npz", TABLE))


def test_codes_for_a_column_that_is_nowhere_are_refused(run):
    LogisticPCA(2).fit(TABLE).save("model.npz")
    TABLE.to_csv("new.csv")
    assert "'Q0', which is not" in run("apply model.npz new.csv --out new --coding Q0 1 0", 1)[1]


def test_a_model_from_the_command_takes_the_files_codes_and_the_readers(run):
    (TABLE + 1).to_csv("in.csv")
    run("fit in.csv --out out --components 2 --one 2 --zero 1")
    model, expected = load_model("out/model.npz"), LogisticPCA(2).fit(TABLE).transform(TABLE)
    for again in (model, pickle.loads(pickle.dumps(model))):
        assert again.recipe_["one"] == ["2"] * J and again.coding_["one"].tolist() == [1] * J
        for table in (TABLE + 1, TABLE, TABLE == 1, sparse.csr_array(TABLE)):
            assert_allclose(again.transform(table), expected, atol=1e-6)
    with pytest.warns(UserWarning, match="mean something else in 'q0'"):
        assert_allclose(model.transform(np.ones((1, J))), model.transform(np.full((1, J), 2)))


def test_a_recipe_can_be_given_to_a_model_that_was_fitted_in_python():
    written(TABLE, PAIRS).to_csv("new.csv")
    data = read_binary("new.csv")
    model = LogisticPCA(2).fit(data.X)
    assert model.recipe_ is None
    model.recipe_ = data.recipe
    model.save("model.npz")
    assert load_model("model.npz").recipe_ == data.recipe
    assert_allclose(applied("model.npz"), model.transform(data.X))


def test_the_command_encodes_its_table_once(run, monkeypatch):
    monkeypatch.setattr("lpca_nb.files.results._as_numbers", None)
    TABLE.to_csv("new.csv")
    with warnings.catch_warnings(action="ignore"):
        run("fit new.csv --out out --components 2")
    assert_array_equal(load_model("out/model.npz").feature_counts_[1], TABLE.sum())
    assert applied("out").shape == (80, 2)


@pytest.mark.parametrize("names", ["words", "dates"])
def test_a_recipe_is_matched_to_the_model_by_name(names):
    frame = written(X.set_axis(NAMES[names], axis=1), PAIRS)
    frame.to_csv("new.csv")
    data = read_binary(frame)
    model = varimax(LogisticPCA(2).fit(data.X.iloc[:, :0:-1]))
    model.recipe_ = data.recipe
    model.save("model.npz")
    assert_allclose(applied("model.npz"), model.transform(data.X.iloc[:, 1:]))
    del model.model.recipe_
    assert model.recipe_ is None
    with pytest.raises(ValueError, match="their names do not match"):
        model.recipe_ = read_binary(TABLE).recipe
