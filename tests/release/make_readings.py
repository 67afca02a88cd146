"""Record what the reader makes of the invented files, wherever that is the truth."""

import warnings
from collections import Counter

import pandas as pd
from invented_files import cases
from readings import cells, describe_reading, to_text, write_files

from lpca_nb import read_binary


def same_value(read, written):
    """Whether a cell was read as it was written. A number may have become one, or stayed text."""
    if pd.isna(read):
        return written == ""
    if isinstance(read, str):
        return read == str(written)
    return read == float(written)


def annotation_faults(read, written, names):
    """What is wrong with the annotations `read`. Those `written` are in the order of `names`."""
    for name in read.columns.difference(list(written)):
        yield f"the annotation {name} was not written"
    for name, values in written.items():
        if name not in read:
            yield f"the annotation {name} is lost"
        elif not all(map(same_value, read.loc[names, name], values)):
            yield f"the annotation {name} has other values"


def faults(data, case):
    """How a reading differs from the truth."""
    rows, columns = list(data.samples.index), list(data.features.index)
    true_rows, true_columns = list(case.table.index), list(case.table.columns)
    if Counter(rows) != Counter(true_rows) or Counter(columns) != Counter(true_columns):
        yield "the names differ"
        return
    # Only a list of pairs or of items has no order of its own.
    is_list = "long" in case.arguments or "baskets" in case.arguments
    if not is_list and (rows, columns) != (true_rows, true_columns):
        yield "the order differs"
    if cells(data.X) != cells(case.table.loc[rows, columns]):
        yield "the cells differ"
    yield from annotation_faults(data.samples, case.samples, true_rows)
    yield from annotation_faults(data.features, case.features, true_columns)
    if case.codes:
        for side, written in zip(["zero", "one"], case.codes, strict=True):
            read = {str(code).casefold() for code in data.coding[side].dropna()}
            if not read <= {written.casefold()}:
                yield f"the code for {side} differs"


def readings(scratch):
    """The right readings by name. The others are printed, and left out."""
    found, numbers = {}, Counter()
    for k, (kind, case) in enumerate(cases()):
        numbers[kind] += 1
        name = f"{kind} {numbers[kind]}"
        files, folder = to_text(case.files), scratch / f"reading {k}"
        write_files(files, folder)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                data = read_binary(folder / case.path, **case.arguments)
            except ValueError as error:
                print(f"{name} is refused: {error}")
                continue
        if wrong := list(faults(data, case)):
            print(f"{name} is misread, with {len(caught)} warnings: {'; '.join(wrong)}")
            continue
        found[name] = {
            "files": files,
            "path": case.path,
            # As Python, because JSON has no tuples, and no numbers as keys.
            "arguments": repr(case.arguments),
            "warns": bool(caught),
            "reading": describe_reading(data),
        }
    return found
