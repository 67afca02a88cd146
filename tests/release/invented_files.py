"""Small files in every layout and format of `read_binary`, each with the table that it holds."""

import csv
import gzip
import io
import random
from dataclasses import dataclass, field
from itertools import product

import exports as ex
import numpy as np
import openpyxl
import pandas as pd
import test_exports
import test_files
from scipy import sparse
from scipy.io import mmwrite


@dataclass
class Case:
    """Files, the arguments to read them with, and the truth.

    `samples` and `features` give the annotations by name, and `codes` the texts for 0 and 1.
    """

    files: dict
    arguments: dict
    table: pd.DataFrame
    samples: dict = field(default_factory=dict)
    features: dict = field(default_factory=dict)
    codes: tuple | None = None
    path: str = "table"


# Formats. Each function takes rows of cells, and returns a file and the arguments that it needs.

DETECTED_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def as_text(rows, rng):
    arguments = {}
    separators = [",", ";", "\t", "|", ":"]
    # White space cannot show an empty cell.
    if all(cell != "" for row in rows for cell in row):
        separators.append(" ")
    sep = rng.choice(separators)
    if sep == ":" or rng.random() < 0.2:
        arguments["sep"] = sep
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    file = io.StringIO()
    line_end = rng.choice(["\n", "\n", "\r\n", "\r"])
    csv.writer(file, delimiter=sep, quoting=quoting, lineterminator=line_end).writerows(rows)

    encoding = rng.choice([*DETECTED_ENCODINGS, "cp1250", "mac_roman"])
    if encoding not in DETECTED_ENCODINGS or rng.random() < 0.1:
        arguments["encoding"] = encoding
    return file.getvalue().encode(encoding), arguments


def typed(cell):
    """A cell as a spreadsheet holds it."""
    special = {"": None, "TRUE": True, "FALSE": False, "0": 0, "1": 1, "-1": -1}
    return special.get(cell, cell) if isinstance(cell, str) else cell


def as_workbook(rows, rng):
    book, arguments = openpyxl.Workbook(), {}
    if rng.random() < 0.5:
        for row in [["a", "b"], [0, 1], [1, 0], [1, 1]]:
            book.active.append(row)
        arguments["sheet"] = "wave 2"
    sheet = book.create_sheet("wave 2")
    for row in rows:
        sheet.append([typed(cell) for cell in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue(), arguments


def written(rows, rng):
    """The files and the arguments for `rows`, in some format."""
    write = as_workbook if rng.random() < 0.08 else as_text
    content, arguments = write(rows, rng)
    if rng.random() < 0.12:
        content = gzip.compress(content, mtime=0)
    return {"table": content}, arguments


# Layouts. Each function invents one case.

FIXED_CODES = [
    ("0", "1"),
    ("0.0", "1.0"),
    ("0,0", "1,0"),
    ("-1", "1"),
    ("-1", "+1"),
    ("no", "yes"),
    ("N", "Y"),
    ("FALSE", "TRUE"),
    ("absent", "present"),
]
GUESSED_CODES = [("F", "M"), ("F", "T"), ("2", "1"), ("left", "right"), ("-", "+")]
# The reader would guess these the wrong way round.
GIVEN_CODES = [("1", "2"), ("wrong", "right"), ("sí", "ja")]
BLANKS = ["", "NA", "N/A", "#N/A", "<NA>", "NaN", "null", "?"]


def invent_table(rng, missing=0.0):
    """A labelled table in which each column shows both codes, and each row has a 1."""
    I, J = rng.randint(8, 14), rng.randint(3, 7)
    numbers = np.random.default_rng(rng.getrandbits(32))
    X = (numbers.random((I, J)) < rng.choice([0.2, 0.5, 0.7])).astype(float)
    X[numbers.random((I, J)) < missing] = np.nan
    for j in range(J):
        X[rng.sample(range(I), 2), j] = 0, 1
    for i in np.flatnonzero(~(X == 1).any(axis=1)):
        # A column with the most zeros can best spare one.
        X[i, (X == 0).sum(axis=0).argmax()] = 1
    row_name = rng.choice(["s{}", "Zoë {}", "R_{}x", "{:03}"])
    column_name = rng.choice(["q{}", "café {}", "item {}, part b", "gene_{}"])
    rows = [row_name.format(i + 1) for i in range(I)]
    return pd.DataFrame(X, rows, [column_name.format(j + 1) for j in range(J)])


def invent_annotations(rng, n):
    """Some columns that are not binary."""
    choices = {
        "age": [20 + (7 * i) % 5 * 9 for i in range(n)],
        "height": [1.5 + (i % 4) / 8 for i in range(n)],
        "town": [["Köln", "Leeds", "San José", "Oslo"][i % 4] for i in range(n)],
        "postcode": [f"0{70 + i % 4}" for i in range(n)],
        "day": [f"2024-03-0{1 + i % 4}" for i in range(n)],
    }
    names = rng.sample(list(choices), rng.choice([0, 1, 1, 2]))
    return {name: choices[name] for name in names}


def spell(table, zero, one, blank=""):
    """The cells of `table` as text."""
    return table.map(lambda x: blank if np.isnan(x) else one if x else zero)


def rows_of(cells, header=True, row_names=True, corner="id"):
    rows = cells.to_numpy().tolist()
    names = list(cells.columns)
    if row_names:
        rows = [[name, *row] for name, row in zip(cells.index, rows, strict=True)]
        names = [corner, *names]
    return [names, *rows] if header else rows


def drop_rare(case, rng):
    """Now and then, ask for the commoner features only."""
    if rng.random() < 0.15:
        least = int(case.table.sum().median())
        case.arguments["min_count"] = least
        common = (case.table.sum() >= least).to_numpy()
        case.table = case.table.loc[:, common]
        case.features = {name: np.array(v, object)[common] for name, v in case.features.items()}
    return case


def invent_codes(rng):
    """The texts for 0, for 1 and for a missing cell, and the `coding` that they need."""
    zero, one = rng.choice(FIXED_CODES + GUESSED_CODES + GIVEN_CODES)
    blank = rng.choice([*BLANKS, "-9", "unsure"])
    coding = {}
    if (zero, one) in GIVEN_CODES:
        coding = {zero: 0, one: 1}
    if blank not in BLANKS:
        coding[-9 if blank == "-9" else blank] = None
    return zero, one, blank, {"coding": coding} if coding else {}


def wide(rng):
    table = invent_table(rng, missing=rng.choice([0, 0.1]))
    zero, one, blank, arguments = invent_codes(rng)
    cells, codes = spell(table, zero, one, blank), (zero, one)
    header, row_names = rng.random() < 0.8, rng.random() < 0.7
    samples = invent_annotations(rng, len(table)) if header else {}
    if header and rng.random() < 0.25:
        samples["party"] = [["red", "blue"][i % 2] for i in range(len(table))]
        arguments["annotations"] = rng.choice(["party", list(samples)])
    if header and rng.random() < 0.2:
        name, codes = table.columns[1], None
        cells[name] = spell(table[[name]], "well", "ill", blank)
        arguments["coding"] = arguments.get("coding", {}) | {name: {"ill": 1, "well": 0}}
    cells = cells.assign(**samples)
    rows = rows_of(cells, header, row_names, corner=rng.choice(["id", "name", ""]))

    if not header:
        first = 2 if row_names else 1
        table.columns = [f"V{first + j}" for j in range(table.shape[1])]
    if not row_names:
        table = table.reset_index(drop=True)
    if rng.random() < 0.3:
        arguments["header"] = header
    if rng.random() < 0.3:
        arguments["row_names"] = row_names
    if header and rng.random() < 0.25:
        above = rng.choice([[["Survey of 2024"], []], [["# made today"]], [["Wave"], ["May"]]])
        rows = above + rows
        if rng.random() < 0.5:
            arguments["skip"] = len(above)
    files, needed = written(rows, rng)
    return drop_rare(Case(files, arguments | needed, table, samples, codes=codes), rng)


def transposed(rng):
    table = invent_table(rng, missing=rng.choice([0, 0.1]))
    zero, one, blank, arguments = invent_codes(rng)
    cells, features = spell(table, zero, one, blank).T, {}
    if rng.random() < 0.5:
        features["product"] = [["kinase", "pump", "porin"][j % 3] for j in range(len(cells))]
        cells.insert(0, "product", features["product"])
        arguments["annotations"] = "product"
    files, needed = written(rows_of(cells, corner="Gene"), rng)
    arguments |= needed | {"transpose": True}
    return drop_rare(Case(files, arguments, table, features=features, codes=(zero, one)), rng)


def ticks(rng):
    """A blank is 0. A 1 is the column's label, a mark, a tag or a count."""
    table = invent_table(rng)
    kind = rng.choice(["labels", "marks", "tags", "counts"])
    rows = [["id", *table.columns]]
    for i, (name, row) in enumerate(table.iterrows()):
        line = [name]
        for j, (label, x) in enumerate(row.items()):
            ones = {"labels": label, "marks": "x", "tags": f"t{i}_{j}", "counts": 1 + (i + j) % 9}
            zero = "0" if kind == "counts" else ""
            line.append(ones[kind] if x else zero)
        rows.append(line)
    choices = {"labels": [{}], "marks": [{}, {"filled": True}, {"coding": {"x": 1, "": 0}}]}
    arguments = rng.choice(choices.get(kind, [{"filled": True}]))
    if arguments and rng.random() < 0.3:
        rows = [list(column) for column in zip(*rows, strict=True)]
        arguments["transpose"] = True
    files, needed = written(rows, rng)
    return drop_rare(Case(files, arguments | needed, table), rng)


def long(rng):
    kind = rng.choice(["pairs", "values", "counts"])
    table = invent_table(rng, missing=0.15 if kind == "values" else 0)
    zero, one, _, arguments = invent_codes(rng) if kind == "values" else ("", "", "", {})
    site = [["north", "south", "east"][i % 3] for i in range(table.shape[0])]
    length = [100 + 10 * j for j in range(table.shape[1])]
    listed = table.notna() if kind == "values" else table == 1
    rows = []
    for i, j in np.argwhere(listed).tolist():
        value = 1 + (i + j) % 5 if kind == "counts" else one if table.iat[i, j] else zero
        row = [table.index[i], table.columns[j], site[i], length[j]]
        rows.append(row if kind == "pairs" else [*row, value])
    rows += rows[: rng.choice([0, 2])]
    rng.shuffle(rows)

    if rng.random() < 0.8:
        names = ["who", "what", "site", "length", "value"][: len(rows[0])]
        rows.insert(0, names)
    else:
        names = [f"V{k + 1}" for k in range(len(rows[0]))]
        arguments["header"] = False
    arguments["long"] = (*names[:2], *names[4:])
    if kind == "counts":
        arguments["filled"] = True
    files, needed = written(rows, rng)
    case = Case(files, arguments | needed, table, codes=(zero, one) if kind == "values" else None)
    if rng.random() < 0.4:
        case.arguments["annotations"] = names[2:4]
        case.samples, case.features = {names[2]: site}, {names[3]: length}
    return drop_rare(case, rng)


def baskets(rng):
    table, arguments = invent_table(rng), {"baskets": True}
    rows = [list(table.columns[row == 1]) for row in table.to_numpy()]
    for row in rows:
        rng.shuffle(row)
    width = max(map(len, rows))
    slots = [f"Item {k + 1}" for k in range(width)]
    if rng.random() < 0.4:
        rows = [row + [""] * (width - len(row)) for row in rows]
    if rng.random() < 0.5:
        rows = [[name, *row] for name, row in zip(table.index, rows, strict=True)]
        slots.insert(0, "id")
        if rng.random() < 0.5:
            arguments["row_names"] = True
    else:
        table = table.reset_index(drop=True)
    if rng.random() < 0.3:
        rows.insert(0, slots)
    files, needed = written(rows, rng)
    return drop_rare(Case(files, arguments | needed, table), rng)


def parquet(rng):
    dtype = rng.choice(["bool", "int8", "Int8", "float64", "boolean", "text", "ordered"])
    table = invent_table(rng, missing=0 if dtype in ("bool", "int8") else 0.1)
    if rng.random() < 0.4:
        table = table.reset_index(drop=True)
    if dtype == "text":
        cells = spell(table, "no", "yes", None)
    elif dtype == "ordered":
        levels = pd.CategoricalDtype(["low", "high"], ordered=True)
        cells = spell(table, "low", "high", None).astype(levels)
    else:
        cells = table.astype(dtype)
    samples = invent_annotations(rng, len(table))
    content = cells.assign(**samples).to_parquet()
    if rng.random() < 0.2:
        content = gzip.compress(content, mtime=0)
    return drop_rare(Case({"table": content}, {}, table, samples), rng)


def long_parquet(rng):
    table = invent_table(rng, missing=0.1)
    cells = table.rename_axis("who").reset_index().melt("who", var_name="what").dropna()
    arguments = {"long": ("who", "what", "value")}
    return Case({"table": cells.to_parquet(index=False)}, arguments, table)


def matrix_file(matrix, **options):
    file = io.BytesIO()
    mmwrite(file, matrix, **options)
    return file.getvalue()


def matrix_market(rng):
    kind = rng.choice(["real", "integer", "pattern", "array", "counts", "symmetric"])
    X = invent_table(rng, missing=0.1 if kind in ("real", "array") else 0).to_numpy()
    arguments, options = {}, {}
    if kind == "symmetric":
        X = (X.T @ X > 2).astype(float)
        options = {"symmetry": "symmetric"}
    elif kind in ("integer", "pattern"):
        options = {"field": kind}
    stored = X
    if kind == "counts":
        stored = X * np.arange(1, X.shape[1] + 1)
        arguments["filled"] = True
    if rng.random() < 0.3:
        stored = stored.T
        arguments["transpose"] = True
    content = matrix_file(stored if kind == "array" else sparse.coo_array(stored), **options)
    if rng.random() < 0.3:
        content = gzip.compress(content, mtime=0)
    return drop_rare(Case({"table": content}, arguments, pd.DataFrame(X)), rng)


def ten_x(rng):
    """A folder of counts from 10x Genomics, with the features in rows."""
    table, features = invent_table(rng), {}
    counts = sparse.coo_array(3 * table.T.to_numpy(dtype=int))
    files = {"matrix.mtx": matrix_file(counts), "barcodes.tsv": "\n".join(table.index).encode()}
    name = rng.choice(["features.tsv", "genes.tsv", "peaks.bed"])
    J = table.shape[1]
    if name == "peaks.bed":
        lines = [["chr1", 100 * j, 100 * j + 50] for j in range(J)]
        table.columns = [f"{chromosome}:{start}-{end}" for chromosome, start, end in lines]
    else:
        features["id"] = [f"ENSG{j}" for j in range(J)]
        lines = [list(pair) for pair in zip(features["id"], table.columns, strict=True)]
    if name == "features.tsv":
        features["type"] = ["Gene Expression"] * J
        lines = [[*line, "Gene Expression"] for line in lines]
    files[name] = ex.text(lines, "\t").encode()

    if rng.random() < 0.5:
        files = {f"{name}.gz": gzip.compress(text, mtime=0) for name, text in files.items()}
    prefix = rng.choice(["", "GSM1_"])
    files = {f"run/{prefix}{name}": content for name, content in files.items()}
    case = Case(files, {"filled": True}, table, features=features, path="run")
    if rng.random() < 0.4:
        case.path = next(iter(files))
        case.arguments["transpose"] = True
    return drop_rare(case, rng)


# The exports and the odd files of the reader's own tests.


def one_file(content):
    return {"table": content.encode() if isinstance(content, str) else content}


def survey(text, depth, features, index=None):
    """The rows and the truth of a survey with `depth` header rows, given its features' names."""
    rows = ex.rows(text)
    names = rows[0]
    if "Respondent ID" in names:
        labels = [*ex.ITEMS, "Other (please specify)"]
        names = [*names[:11], *(f"What do you own? - {label}" for label in labels), *names[-2:]]
    columns = pd.DataFrame(rows[depth:], columns=names)
    columns = columns.set_index(index) if index else columns
    table = pd.DataFrame(ex.SURVEY, columns.index, features)
    return rows, Case({}, {}, table, columns.drop(columns=features).to_dict("list"))


def surveys():
    owns = [f"What do you own? - {item}" for item in ex.ITEMS]
    for numeric in (False, True):
        features = ["Are you a member?", "Do you swim?", *owns]
        yield "SurveyMonkey", *survey(ex.survey_monkey(numeric), 2, features, "Respondent ID")
    for numeric, depth in product((False, True), (1, 2, 3)):
        features = ["Q1", "Q2", *(f"Q3_{k}" for k in range(1, 7))]
        rows, case = survey(ex.qualtrics(numeric, depth), depth, features, "ResponseId")
        if depth > 1:
            case.features = {"question": rows[1][12:20]}
        yield "Qualtrics", rows, case
    for names, labels, no in [
        (owns, ex.ITEMS, ""),
        (owns, ex.ITEMS, "NA"),
        (owns, ex.ITEMS, "0"),
        (ex.ITEMS, ex.ITEMS, ""),
        ([f"Q3_{k}" for k in range(6)], ex.ITEMS, ""),
        (list("abcdef"), "xXxxxx", ""),
        (list("abcdef"), "111111", ""),
    ]:
        text = ex.one_header(names, labels, no)
        yield "tidied survey", *survey(text, 1, ["member", "swims", *names], "id")


def pangenomes():
    for roary, arguments in product((True, False), ({}, {"transpose": True}, {"filled": True})):
        rows = ex.rows(ex.pangenome(roary))
        columns = pd.DataFrame(rows[1:], columns=rows[0])
        features = columns.drop(columns=["Gene", *ex.GENOMES]).to_dict("list")
        yield "pangenome", rows, Case({}, arguments, test_exports.PANGENOME, features=features)


def exports(rng):
    """Each export as its program writes it, and as it is after some other program has saved it."""
    for name, rows, case in [*surveys(), *pangenomes()]:
        for files, needed in [(one_file(ex.text(rows)), {}), written(rows, rng)]:
            arguments = case.arguments | needed
            yield name, Case(files, arguments, case.table, case.samples, case.features)


def advised():
    """The files that the reader's tests read by following its advice, with the arguments."""
    tags = pd.DataFrame(ex.rows(ex.gene_tags())[1:])
    about = {"Annotation": tags[1].tolist()}
    calls = {1: 1, 2: 1, 3: 1, 4: 0, 5: 0, 6: 0, 0: None, 7: None, 8: None, 9: None}
    tagged = {"filled": True, "annotations": ["Annotation"]}
    arguments = {
        "tags": tagged,
        "tags as written": tagged,
        "mutation types": {"filled": True},
        "counts": {"filled": True},
        "dosages": {"coding": {2: 1}},
        "MAF": {"long": ("Tumor_Sample_Barcode", "Hugo_Symbol")},
        "voteview": {"long": ("icpsr", "rollnumber", "cast_code"), "coding": calls},
        "wide roll calls": {"coding": calls},
        "pairs": {"long": ("pond", "beetle")},
        "pairs without a header": {"long": ("V1", "V2")},
        "pairs among other columns": {"long": ("plot", "species")},
        "triples": {"long": ("who", "what", "said")},
        "triples of counts": {"long": ("site", "species", "count"), "filled": True},
        "triples with a label": {"long": ("student", "item", "correct")},
    }
    for name, (content, given, _, table) in test_exports.ADVISED.items():
        needed = {"baskets": True} if "baskets" in name else arguments.get(name, {})
        case = Case(one_file(content), given | needed, table)
        if name == "tags":
            case.features = about
        if name == "tags as written":
            case.samples = about
        yield name, case


def odd_forms():
    table = pd.DataFrame(test_files.X, test_files.ROWS, list("abc"))
    for name, content in test_files.FORMS.items():
        yield f"form {name}", Case(one_file(content), {}, table)


HOW_MANY = {
    wide: 220,
    transposed: 50,
    ticks: 60,
    long: 90,
    baskets: 50,
    parquet: 24,
    long_parquet: 3,
    matrix_market: 30,
    ten_x: 14,
}


def cases():
    """Each case, with the name of its kind."""
    rng = random.Random(0)
    for invent, count in HOW_MANY.items():
        for _ in range(count):
            yield invent.__name__, invent(rng)
    yield from exports(rng)
    yield from advised()
    yield from odd_forms()
