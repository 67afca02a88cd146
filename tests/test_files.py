"""Files: each ordinary way of saving a table gives the same reading, or a message with the fix."""

import gzip
import io
import re
import zipfile
from contextlib import nullcontext

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import mmwrite

from lpca_nb.datasets import Dataset, load_cna, load_votes
from lpca_nb.files.reader import read_binary
from lpca_nb.files.rows import LIMITS

CSV = "name,a,b,c\nZoë,1,0,1\nBen 1,0,0,1\nCy,1,NA,0\nDee,0,1,0\n"
BARE = "1,0,1\n0,0,1\n1,NA,0\n0,1,0\n"
X = np.array([[1, 0, 1], [0, 0, 1], [1, np.nan, 0], [0, 1, 0]])
ROWS = ["Zoë", "Ben 1", "Cy", "Dee"]
MTX = "%%MatrixMarket matrix coordinate {} general\n% a comment\n{}\n"


def recode(zero, one):
    return re.sub(";([01])", lambda m: f";{(zero, one)[int(m[1])]}", CSV.replace(",", ";"))


def split(text):
    return [line.split(",") for line in text.splitlines()]


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def with_column(name, values):
    """A table of two binary columns and one more."""
    return f"a,b,{name}\n" + "".join(f"{i % 2},{i // 2 % 2},{v}\n" for i, v in enumerate(values))


SPACED = CSV.replace("Ben 1", '"Ben 1"')
FORMS = {
    "plain": CSV,
    "tab": CSV.replace(",", "\t"),
    "bar": CSV.replace(",", "|"),
    "white space": SPACED.replace(",", "  "),
    "white space from R": SPACED.replace("name,", "").replace(",", " "),
    "short header from R": CSV.replace("name,", ""),
    "short header and trailing separators": CSV.replace("name,", "").replace("\n", ",\n"),
    "empty corner": CSV.replace("name", '""'),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    **{e: CSV.encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]},
    **{repr(end): CSV.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", "\n\n", ",\n"]},
    "no last line end": CSV.strip(),
    "some trailing separators": CSV.replace("1\n", "1,,\n"),
    "title": "Survey of 2024\n" + CSV,
    "title with a comma": "Survey, second wave\n\n" + CSV,
    "padded title": "Survey,,,\n,,,\n" + CSV,
    "comments": "# made today\n" + CSV.replace("Cy", "# second batch\nCy"),
    "note": CSV + ",,,\nSource: our survey,,,\n",
    "declared separator": "sep=;\n" + CSV.replace(",", ";"),
    "margin": "".join(f",{line}\n" for line in CSV.splitlines()),
    "spaces": CSV.replace(",", " , "),
    "quotes": "".join(" , ".join(f'"{c}"' for c in row) + "\n" for row in split(CSV)),
    **{f"missing {blank}": CSV.replace("NA", blank) for blank in ["", "?", "nan", "#N/A"]},
    **{
        pair: recode(*pair.split("/"))
        for pair in [
            "0.0/1.0",
            "0,0/1,0",
            "FALSE/True",
            "no/YES",
            "N/y",
            "Absent/present",
            "-1/+1",
            "F/T",
            "2/1",
        ]
    },
    "xlsx": workbook(data=[["Survey"], [], *split(CSV)], notes=[["Made today"]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(read, form):
    with pytest.warns(UserWarning, match="skipped as notes") if form == "note" else nullcontext():
        data = read(FORMS[form])
    assert isinstance(data, Dataset)
    assert_array_equal(data.X, X)
    assert list(data.X.index) == list(data.samples.index) == ROWS
    assert list(data.X.columns) == list(data.features.index) == ["a", "b", "c"]


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("sep, decimal", [(",", "."), (";", ","), ("\t", ","), (" ", ",")])
def test_what_pandas_writes(read, header, index, named, sep, decimal):
    table = pd.DataFrame(X, ROWS, list("abc")) if named else pd.DataFrame(X)
    text = table.to_csv(header=header, index=index, sep=sep, decimal=decimal, na_rep="NA")
    if header and not named and (sep == " " or not index):  # 0, 1, 2 look like data.
        with pytest.raises(ValueError, match="header=True"):
            read(text)
        assert_array_equal(read(text, header=True).X, X)
    else:
        assert_array_equal(read(text).X, X)


def test_the_bundled_tables_survive_a_round_trip(read):
    cna, votes = load_cna(), load_votes()
    data = read(cna.samples[["cancer_type"]].join(cna.X).to_csv())
    pd.testing.assert_frame_equal(data.X, cna.X, check_names=False)
    assert list(data.samples["cancer_type"]) == list(cna.samples["cancer_type"])
    assert_array_equal(read(cna.X.T.to_csv(sep="\t"), transpose=True).X, cna.X)
    text = votes.samples.join(votes.X).to_csv(index=False, na_rep="?")
    assert_array_equal(read(text, annotations="party").X, votes.X)


def test_transposed_files(read):
    text = "Gene\tProduct\t101\t205\ngA\tkinase\t1\t0\ngB\tpump\t0\t0\ngC\tporin\t1\t1\n"
    data = read(text, transpose=True, annotations=["Product"])
    assert data.X.T.to_dict("list") == {"101": [1, 0, 1], "205": [0, 0, 1]}
    assert data.features["Product"].to_dict() == {"gA": "kinase", "gB": "pump", "gC": "porin"}
    assert_array_equal(read(BARE, transpose=True).X, X.T)
    with pytest.raises(ValueError, match="'7' at line 3, column 2"):
        read(CSV.replace("Ben 1,0", "Ben 1,7"), transpose=True)


def test_the_report_shows_every_decision(read):
    text = "Title\nid;age;sex;ill\nZoë;31;F;y\nBen;45;M;n\nBen;28;M;?\nDee;9;?;?\nEd;7;F;y\n"
    shown = " ".join(repr(read(text.encode("cp1252"))).split())
    for part in [
        "5 samples x 2 features",
        "encoding: cp1252 (assumed",
        "separator: semicolon skipped lines: 1 header: line 2 row names: column 1, 'id'",
        "'M' = 1, 'F' = 0 in sex (guessed) 'y' = 1, 'n' = 0 in ill annotations: age",
        "repeated: 'Ben' missing: 3 of 10 cells; all of line 6",
    ]:
        assert part in shown


def test_names_stay_text(read):
    data = read("id,NA,a,a\n007,1,0,1\nNA,0,1,1\n1e3,1,1,0\n")
    assert list(data.X.index) == ["007", "NA", "1e3"]
    assert list(data.X.columns) == ["NA", "a", "a"]


@pytest.mark.parametrize(
    "values, expected",
    [
        ([31, 45, 28, 60], [31, 45, 28, 60]),
        ([0, 2, 2, 0], [0, 2, 2, 0]),
        (["1.5", "", '"2,5"', 4], [1.5, np.nan, 2.5, 4]),
        (["007", "012", "013", "007"], ["007", "012", "013", "007"]),
        (['"1,234"', 5, 6, 7], ["1,234", "5", "6", "7"]),
        (["yes", "no", "maybe", "maybe"], ["yes", "no", "maybe", "maybe"]),
        (
            ["k;p;c;o", "k;p;c;x", "k;p;d;y", "k;q;e;z"],
            ["k;p;c;o", "k;p;c;x", "k;p;d;y", "k;q;e;z"],
        ),
    ],
)
def test_other_columns_become_annotations(read, values, expected):
    has_third_answer = "maybe" in values
    with pytest.warns(UserWarning, match="Left out 'other'") if has_third_answer else nullcontext():
        data = read(with_column("other", values))
    assert list(data.X.columns) == ["a", "b"]
    assert data.report["annotations"] == "other"
    assert_array_equal(data.samples["other"].tolist(), expected)


def test_a_two_valued_column_can_be_a_label_or_get_another_coding(read):
    text = with_column("sex", "FMMF")
    assert read(text).coding.loc["sex"].tolist() == ["F", "M", True]
    assert read(text, coding={"sex": {"f": 1, "M": 0}}).X["sex"].tolist() == [1, 0, 0, 1]
    assert read(text, coding={"a": {0: 1, 1: 0}}).X["a"].tolist() == [1, 0, 1, 0]
    assert read(text, annotations=["sex", "b"]).samples.columns.tolist() == ["b", "sex"]
    text = with_column("Class", "FMMF")
    assert read(text).samples["Class"].tolist() == list("FMMF")
    assert "coding={'Class': {'F': 0, 'M': 1}}" in repr(read(text))
    assert read(text, coding={"Class": {"F": 0, "M": 1}}).X["Class"].tolist() == [0, 1, 1, 0]


def test_codes_for_every_column(read):
    assert_array_equal(read(recode("", "x"), coding={"x": 1, "": 0}).X, X)
    assert_array_equal(read(CSV.replace("NA", "-9"), coding={-9: None}).X, X)
    assert_array_equal(read(CSV.replace("Zoë,1", "Zoë,2"), coding={2: 1}).X, X)
    assert_array_equal(read(recode(1, 2), coding={1: 0, 2: 1}).X, X)


@pytest.mark.parametrize("codes", ["01", "ny", "FM", "12"])
@pytest.mark.parametrize("stray", ["7", "0.5", "inf", "oops"])
@pytest.mark.parametrize("row", [0, 4, 11])
def test_one_stray_value_is_an_error_with_its_place(read, codes, stray, row):
    values = list(codes * 6)
    values[row] = stray
    with pytest.raises(ValueError, match=f"'{stray}' at line {row + 3}, column 3 .feature 'c'"):
        read("\n" + with_column("c", values))


@pytest.mark.parametrize(
    "content, options, message",
    [
        ("", {}, "empty"),
        ("0101\n1100\n0011\n", {}, "empty|No column is binary"),
        ("a,b,c\n", {}, "empty"),
        ("a,b,c\n0,1,2\n2,0,1\n1,2,0\n2,2,2\n1,0,0\n", {}, "not binary: line 3, column 1"),
        ("a,b,c,d,e\n0,1,0,0,2\n1,0,1,2,0\n0,0,1,2,2\n1,1,0,0,0\n", {}, "dosages.* d, e"),
        ("a,b\n0.2,0.4\n0.9,0.1\n0.3,0.3\n", {}, "probabilities"),
        (with_column("c", "01..10"), {}, r"coding=\{'.': None\}"),
        (CSV + "Total,2,1,2\n", {}, "line 6.*totals"),
        (CSV + "Ed,1\n", {}, "Line 6 has 2 cells"),
        (CSV + "Ed,1,0,1,1\n", {}, "Line 6 has 5 cells"),
        ("1,0\n" + BARE + BARE, {}, "Line 1 has 2 cells"),
        (CSV.replace("Cy", '"Cy'), {}, "Line 4.*quotation"),
        (CSV.replace("name,a,b,c", "a,b,c,"), {}, "last column has no name"),
        (CSV.replace("name,a,b,c", "Al,,,"), {}, "skip=1.*skip=0"),
        (
            CSV.replace("name", "name,a,b,c\nunit").replace("unit,a,b,c", "unit,u,u,u"),
            {},
            "line 2.*skip=",
        ),
        ("x" + BARE, {}, "header=True"),
        ("a,b\nx,y\nx,z\nx,w\nx,y\n", {}, "No column is binary.*coding"),
        (CSV.replace("Zoë", "Борис").encode("cp1251"), {}, "Line 2.*encoding="),
        (CSV.encode() + b"Ren\xe9,1,1,1\n", {}, "Line 6.*encoding="),
        (b"\xd0\xcf\x11\xe0" + bytes(100), {}, "xls"),
        (FORMS["gzip"][:-12], {}, "cut short"),
        (FORMS["xlsx"][:-40], {}, "not a readable .xlsx"),
        (workbook(one=split(CSV), two=split(CSV)), {}, "sheet="),
        (workbook(one=[["a", "b"], [1, 0], [0, "=A2"]]), {}, "Line 3, column 2 holds a formula"),
        (FORMS["xlsx"], {"sheet": "other"}, "no sheet 'other'"),
        (CSV, {"annotations": "d"}, "'d', which is not among"),
        (CSV, {"coding": {"d": {"x": 1}}}, "'d', which is not among"),
        (CSV, {"coding": {"a": "x"}}, "0, 1 or None"),
        (with_column("sex", "FMMF"), {"coding": {"sex": {"F": 1}}}, "'M' at line 3"),
        (CSV, {"header": 0}, "True or False"),
        (CSV, {"sep": r"\s+"}, "one character"),
        (CSV, {"encoding": "klingon"}, "not a known encoding"),
        (MTX.format("integer", "2 3 1\n2 3 4"), {}, "row 2, column 3 holds 4"),
        (MTX.format("integer", "2 3 1\n2 3 1.5"), {}, "holds 1.5"),
        (MTX.format("real", "2 3 1\n2 3 0,5"), {}, "'2 3 0,5' is not an entry"),
        (MTX.format("pattern", "2 3 1\n2 3 0"), {}, "not an entry"),
        (MTX.format("real", "2 3 2\n2 3 1"), {}, "faulty"),
        (MTX.format("real", "2 3 1\n3 3 1"), {}, "faulty"),
        (MTX.format("real", "0 0 0"), {}, "empty"),
        (MTX.format("real", "9000 9000 80000000\n1 1 1"), {}, "cut short"),
        (MTX.format("real", "9000000000 2 1\n1 1 1"), {}, "too large"),
        (MTX.format("real", "4000000 4000000 1\n1 1 1"), {}, "too large"),
        (MTX.format("real", "9 9 9000000000\n1 1 1"), {}, "too large"),
        ("%%MatrixMarket matrix array real general\n90000 90000\n1\n", {}, "too large"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_input_names_its_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_arguments_settle_what_is_ambiguous(read):
    assert_array_equal(read("Who,Did,Do,What\n" + CSV, skip=1).X, X)
    assert_array_equal(read(CSV.replace(",", ":"), sep=":").X, X)
    assert_array_equal(read(workbook(one=split(BARE)[:2], two=split(CSV)), sheet="two").X, X)
    assert read(CSV, row_names=False).samples["name"].tolist() == ROWS
    assert read(BARE, row_names=True).X.shape == (4, 2)
    assert (
        read(CSV.replace("Zoë", "Борис").encode("cp1251"), encoding="cp1251").X.index[0] == "Борис"
    )


def test_typed_cells_in_a_workbook(read):
    data = read(workbook(one=[["a", "b"], [True, 0.0], [False, None], [True, 1]]))
    assert_array_equal(data.X, [[1, 0], [0, np.nan], [1, 1]])


@pytest.mark.parametrize(
    "matrix, options",
    [
        (sparse.coo_array(X), {}),
        (X, {}),
        (sparse.coo_array(X == 1), {"field": "pattern"}),
        (sparse.coo_array([[0, 1], [1, 1]]), {"symmetry": "symmetric"}),
    ],
)
def test_matrix_market_stays_sparse(read, matrix, options):
    file = io.BytesIO()
    mmwrite(file, matrix, **options)
    text, expected = file.getvalue(), sparse.coo_array(matrix).toarray()
    assert_array_equal(read(text.replace(b"\n", b"\r\n")).X.toarray(), expected)
    assert_array_equal(read(gzip.compress(text), transpose=True).X.toarray(), expected.T)


@pytest.mark.parametrize(
    "content, what, limit",
    [
        (CSV * 100, "bytes", 1000),
        (gzip.compress(CSV.encode() * 100), "bytes", 1000),
        (FORMS["xlsx"], "bytes", len(FORMS["xlsx"])),
        *[(FORMS[f], w, 3) for f in ["plain", "xlsx"] for w in ["rows", "columns"]],
        (CSV, "cells", 3),
        (FORMS["xlsx"], "cells of a workbook", 10),
        (CSV, "distinct values", 5),
    ],
    ids=lambda value: value if value in LIMITS else "",
)
def test_limits(read, monkeypatch, content, what, limit):
    monkeypatch.setitem(LIMITS, what, limit)
    with pytest.raises(ValueError, match=f"limit is {limit:,} {what}"):
        read(content)


def test_a_zip_archive_is_not_a_workbook(read):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("table.csv", CSV)
    with pytest.raises(ValueError, match="Unpack it"):
        read(data.getvalue())


def test_the_report_shows_one_coding_whatever_the_letter_case(read):
    data = read("a,b,c,d\nYES,yes,no,NO\nno,NO,yes,YES\n")
    assert data.report["coding"] == "'YES' = 1, 'no' = 0 in 4 columns"


def test_a_home_folder_that_does_not_exist():
    with pytest.raises(FileNotFoundError, match="nobody123"):
        read_binary("~nobody123/x.csv")
