"""New rows from a file get the first file's layout and codes, with nothing guessed afresh."""

import json

import exports as ex
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from test_exports import ADVISED, PANGENOME, SURVEYS, follow, same
from test_files import BARE, CSV, FORMS, MTX, X

from lpca_nb.files.new_rows import read_new_rows
from lpca_nb.files.results import as_dataset
from lpca_nb.schema.frames import check_table
from lpca_nb.schema.record import Schema, from_recipe

pytestmark = pytest.mark.filterwarnings("ignore:.*skipped as notes")


@pytest.fixture
def apply(tmp_path):
    def apply(data, content, **overrides):
        path = tmp_path / "new"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        schema = data
        if not isinstance(data, Schema):  # through plain data, as a saved model keeps it
            schema = from_recipe(json.loads(json.dumps(data.recipe)), data.features.index)
        return as_dataset(read_new_rows(path, schema, **overrides))

    return apply


@pytest.mark.parametrize("name", [*FORMS, *SURVEYS, *ADVISED])
def test_the_first_file_gives_itself(read, apply, name):
    content, given, *_ = ADVISED.get(name) or ((FORMS | SURVEYS)[name], {})
    data = read(content) if name in FORMS else follow(read, content, **given)[0]
    again = apply(data, content)
    pd.testing.assert_frame_equal(again.X, data.X, check_names=False)
    pd.testing.assert_frame_equal(again.samples, data.samples)


@pytest.mark.parametrize("form", [form for form in FORMS if "/" not in form or "missing" in form])
def test_the_new_file_may_be_saved_in_another_way(read, apply, form):
    assert_array_equal(apply(read(CSV), FORMS[form]).X, X)


@pytest.mark.parametrize(
    "name", [name for name, content in SURVEYS.items() if isinstance(content, str)]
)
def test_each_row_alone(read, apply, name):
    data, rows = read(SURVEYS[name]), ex.rows(SURVEYS[name])
    header, body = rows[: -ex.N], rows[-ex.N :]
    for i in (0, 3, 5, 7):
        new = apply(data, ex.text([*header, body[i]]))
        assert_array_equal(new.X, ex.SURVEY[[i]])
        assert list(new.X) == list(data.X)
        assert isinstance(data.X.index, pd.RangeIndex) or new.X.index[0] == data.X.index[i]


def test_reordered_columns_and_fewer_header_rows(read, apply):
    data, rows = read(ex.qualtrics()), ex.rows(ex.qualtrics())
    for kept in (rows, rows[:1] + rows[3:], rows[:2] + rows[3:]):
        same(apply(data, ex.text(row[::-1] for row in kept)).X, data.X)


def test_codes_are_those_of_the_first_file(read, apply):
    data = read("id,sex,side,level,ok\np,F,-1,1,y\nq,M,1,2,n\nr,M,1,2,-9\n", coding={-9: None})
    new = apply(data, "ok,level,side,sex,id\n-9,2,1,M,s\nTRUE,2,,M,t\n")
    assert_array_equal(new.X, [[1, 1, 0, np.nan], [1, np.nan, 0, 1]])
    for row, message in [
        ("X,1,1,y", "'X' at line 2, column 2"),
        ("F,0,1,y", "'0' at line 2, column 3"),
    ]:
        with pytest.raises(ValueError, match=message):
            apply(data, f"id,sex,side,level,ok\ns,{row}\n")
        fixed, _ = follow(
            lambda text, **o: apply(data, text, **o), f"id,sex,side,level,ok\ns,{row}\n"
        )
        assert fixed.X.isna().sum().sum() == 1
    with pytest.raises(ValueError, match="lacks 1 of the model's 4 features: 'ok'"):
        apply(data, "id,sex,side,level\ns,F,1,1\n")


def test_a_tick_box_that_nobody_had_ticked(read, apply):
    data = read("Q_1,Q_2,Q_3\nTea,Milk,\n,Milk,\nTea,,\n")
    assert_array_equal(apply(data, "Q_1,Q_2,Q_3\n,,Soda\n,,\n").X, [[0, 0, 1], [0, 0, 0]])


def test_annotations_keep_their_type_and_rare_columns_stay_out(read, apply):
    text = "id,batch,age,a,b,rare\np,1,31,1,0,0\nq,2b,45,1,1,0\nr,3,28,0,1,1\n"
    new = apply(read(text, min_count=2), "id,batch,age,a,b,rare,more\ns,1,1,1,0,oops,x\n")
    assert new.X.to_dict("list") == {"a": [1], "b": [0]}
    assert new.samples.to_dict("list") == {"batch": ["1"], "age": [1], "more": ["x"]}
    assert apply(read(text, min_count=2), "b,a\n1,0\n").X.to_numpy().tolist() == [[0, 1]]


def test_files_without_names_go_by_position(read, apply):
    assert_array_equal(apply(read(BARE), ",1,\n").X, [[np.nan, 1, np.nan]])
    assert_array_equal(apply(read(CSV), BARE, header=False, row_names=False).X, X)
    assert_array_equal(
        apply(read(BARE.replace("0", "F").replace("1", "T")), "T,T,F\n").X, [[1, 1, 0]]
    )
    with pytest.raises(ValueError, match="lacks 3"):
        apply(read(CSV), BARE)
    with pytest.raises(ValueError, match="has 2 columns"):
        apply(read(BARE), "1,0\n")
    matrix = MTX.format("real", "2 3 1\n2 3 1")
    assert_array_equal(apply(read(matrix), matrix).X.toarray(), [[0, 0, 0], [0, 0, 1]])
    assert_array_equal(apply(read(matrix), BARE).X, X)


def test_r_writes_a_short_header_over_a_single_row(read, apply):
    new = apply(read(FORMS["short header from R"]), "a,b,c\nEd,1,0,\n")
    assert new.X.index[0] == "Ed"
    assert_array_equal(new.X, [[1, 0, np.nan]])


def test_lists_that_lack_or_add_items(read, apply):
    new = apply(read(ex.baskets(), baskets=True), "whole milk\ncaviar\n")
    assert new.X.sum().to_dict() == {item: int(item == "whole milk") for item in ex.GOODS}
    assert len(new.X) == 2 and "caviar" in new.report["not in model"]
    assert apply(read(ex.baskets("named"), baskets=True), "T99\tsoda\n").X.loc["T99"].sum() == 1
    with pytest.raises(ValueError, match="none of the model's features"):
        apply(read(ex.baskets(), baskets=True), "caviar\n")
    data = read(
        "who,age,what,vote\nA,30,p,1\nA,30,q,6\nB,41,p,6\n",
        long=("who", "what", "vote"),
        annotations="age",
    )
    new = apply(data, "what;vote;who;age\nq;6;C;52\nr;1;D;19\n")
    assert_array_equal(new.X, [[np.nan, 0], [np.nan, np.nan]])
    assert new.samples["age"].tolist() == [52, 19]


def test_new_genomes(read, apply):
    data = read(ex.pangenome(genomes=range(3)), min_count=1)
    new = apply(data, ex.pangenome(roary=False, genomes=[5]))
    same(new.X, PANGENOME.loc[["ERR105"], data.X.columns])
    turned = apply(read(ex.rtab(), transpose=True), PANGENOME.to_csv(), transpose=False)
    same(turned.X, PANGENOME)
    same(apply(read(PANGENOME.to_csv()), ex.rtab(), transpose=True).X, PANGENOME)


def test_a_model_fitted_in_python(apply):
    schema = check_table(pd.DataFrame({"sex": ["F", "M"], 7: [0, 1]})).schema
    for text, row in [
        ("name,7,sex\nEd,1,F\n", "Ed"),
        ("sex,7\nF,1\n", 0),
        (",sex,7\n4,F,1\n", "4"),
    ]:
        assert apply(schema, text).X.to_dict() == {"sex": {row: 0}, 7: {row: 1}}
    for text in (BARE, CSV, pd.DataFrame(X).to_csv()):
        assert_array_equal(apply(check_table(X).schema, text).X, X)
