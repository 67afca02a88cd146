"""However a model's file is damaged, it is refused or gives the answers that it gave."""

import copy
import io
import json
import tracemalloc
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lpca_nb import LogisticPCA, load_model
from lpca_nb.base import schema_of
from lpca_nb.files.new_rows import read_new_rows

FIRST = Path(__file__).parent / "release" / "models_1"
ROWS = pd.read_csv(FIRST / "rows.csv", index_col=0)


def unpack(name):
    with np.load(FIRST / f"{name}.npz") as archive:
        arrays = dict(archive)
    return json.loads(str(arrays.pop("metadata"))), arrays


def pack(metadata, arrays):
    np.savez(file := io.BytesIO(), metadata=json.dumps(metadata), **arrays)
    return io.BytesIO(file.getvalue())


def answers(model):
    X, names = ROWS.drop(columns=["age", "batch"]), list(getattr(model, "covariate_levels_", []))
    known = [ROWS[names]] if names else []
    found = [model.transform(X, *known), model.predict_proba(X, *known), model.summary()]
    found += [model.scores_frame().to_numpy(), model.loadings_frame().to_numpy()]
    if names:
        found += [dict(model.infer_rows(X, *known)), model.coef_]
    return found


def faults(name, damaged_files):
    """The damages after which the file loads, and then fails or answers differently."""
    sound, found = load_model(FIRST / f"{name}.npz"), []
    before = answers(sound)
    old = read_new_rows(FIRST / "rows.csv", schema_of(sound)) if sound.recipe_ else None
    for damage, file in damaged_files:
        try:
            model = load_model(file)
        except ValueError as error:
            assert "is damaged" in str(error) and str(error).isprintable()
            continue
        try:
            np.testing.assert_equal(answers(model), before)
            if model.recipe_:
                new = read_new_rows(FIRST / "rows.csv", schema_of(model))
                np.testing.assert_equal(new.table_codes(), old.table_codes())
                pd.testing.assert_frame_equal(new.samples, old.samples)
        except Exception as error:
            found.append(f"{damage}: {error!r:.80}")
    return found


def with_first(array, value):
    array = array.astype(float)
    array.flat[0] = value
    return array


ARRAY_DAMAGE = {
    "NaN": lambda array: with_first(array, np.nan),
    "infinite": lambda array: with_first(array, -np.inf),
    "short": lambda array: array[:-1],
    "narrow": lambda array: array[..., :-1],
    "long": lambda array: np.concatenate([array, array]),
    "nested": lambda array: array[None],
    "a number": lambda array: array.flat[0],
    "complex": lambda array: array + 1j,
    "text": lambda array: np.full(array.shape, "junk"),
    "objects": lambda array: array.astype(object),
}


@pytest.mark.parametrize("name", ["selected", "rotated", "bayesian"])
def test_each_array_damaged(name):
    metadata, arrays = unpack(name)

    def files():
        for key, array in arrays.items():
            yield f"{key} absent", pack(metadata, {k: v for k, v in arrays.items() if k != key})
            for damage, change in ARRAY_DAMAGE.items():
                yield f"{key} {damage}", pack(metadata, arrays | {key: change(array)})

    assert faults(name, files()) == []


def places(value, path=()):
    """The path to each attribute at any depth, and to the value of each pair."""
    match value:
        case {"attributes": attributes}:
            for key, item in attributes.items():
                yield *path, "attributes", key
                yield from places(item, (*path, "attributes", key))
        case {"pairs": pairs}:
            for at, (_, item) in enumerate(pairs):
                yield *path, "pairs", at
                yield *path, "pairs", at, 1
                yield from places(item, (*path, "pairs", at, 1))
        case [first, *_]:
            yield from places(first, (*path, 0))


JUNK = [None, "junk", [[7]], {"float": ["nan"]}]


@pytest.mark.parametrize("name", ["selected", "rotated", "command"])
def test_each_attribute_damaged(name):
    metadata, arrays = unpack(name)

    def files():
        for *path, last in places(metadata["model"]):
            for junk in ["absent", *JUNK]:
                holder = (damaged := copy.deepcopy(metadata))["model"]
                for step in path:
                    holder = holder[step]
                if junk == "absent":
                    del holder[last]
                else:
                    holder[last] = junk
                yield f"{[*path, last]} {junk}", pack(damaged, arrays)

    assert faults(name, files()) == []


@pytest.mark.parametrize(
    "name, key, factor",
    [
        ("plain", "_ridge", -1),
        ("plain", "singular_values_", 0),
        ("plain", "components_", 1e300),
        ("rotated", "rotation_", 2),
        ("bayesian", "_features.variance", -1),
        ("bayesian", "_features.tau", 0),
        ("bayesian", "_design.scale", 0),
        ("bayesian", "_axes.to_row_effect", 0),
    ],
)
def test_impossible_numbers_are_refused(name, key, factor):
    metadata, arrays = unpack(name)
    with pytest.raises(ValueError, match="damaged"):
        load_model(pack(metadata, arrays | {key: arrays[key] * factor}))


def test_the_command_refuses_in_one_line_and_writes_nothing(tmp_path, run):
    metadata, arrays = unpack("command")
    arrays["_features.mean"][0, 0] = np.nan
    (tmp_path / "model.npz").write_bytes(pack(metadata, arrays).getvalue())
    _, error = run(f"apply '{tmp_path}' '{FIRST / 'rows.csv'}' --out '{tmp_path / 'new'}'", 1)
    assert "_features.mean is not finite" in error and not (tmp_path / "new").exists()


@pytest.mark.parametrize("key", ["unused", "scores_", "_ridge", "path_.U", "metadata"])
def test_a_huge_member_is_never_inflated(key):
    member, file = f"{key}.npy", io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 1)}
    with (
        zipfile.ZipFile(FIRST / "selected.npz") as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in set(old.namelist()) - {member}:
            new.writestr(name, old.read(name))
        with new.open(member, "w") as huge:
            np.lib.format.write_array_header_1_0(huge, header)
            huge.write(bytes(8 * 10**7))
    file.seek(0)
    tracemalloc.start()
    try:
        if key == "unused":
            load_model(file)
        else:
            with pytest.raises(ValueError, match=key):
                load_model(file)
        assert tracemalloc.get_traced_memory()[1] < 2 * 10**7
    finally:
        tracemalloc.stop()


def test_unknown_plain_attributes_are_kept_but_cannot_hide_a_method():
    metadata, arrays = unpack("bayesian")
    attributes = metadata["model"]["attributes"]
    attributes |= {"note": "mine", "later_": {"array": "V"}}
    model = load_model(pack(metadata, arrays | {"V": np.arange(3)}))
    assert model.note == "mine" and model.later_.tolist() == [0, 1, 2]
    attributes["transform"] = 1
    with pytest.raises(ValueError, match="transform hides a method"):
        load_model(pack(metadata, arrays | {"V": np.arange(3)}))


def test_save_does_not_write_what_would_be_refused(tmp_path):
    model = load_model(FIRST / "plain.npz")
    model.offset_[0] = np.nan
    with pytest.raises(ValueError, match="cannot be saved .offset_ is not finite"):
        model.save(tmp_path / "model.npz")
    assert not list(tmp_path.iterdir())


def test_a_history_may_begin_at_infinity():
    X = np.random.default_rng(0).random((20, 8)) < 0.5
    with warnings.catch_warnings(action="ignore"):
        model = LogisticPCA(1, penalty="exact", solver="mm", init="random", max_iter=3).fit(X)
    model.save(file := io.BytesIO())
    assert load_model(io.BytesIO(file.getvalue())).history_[0] == np.inf


def test_floats_that_no_solver_takes_are_refused():
    metadata, arrays = unpack("plain")
    with pytest.raises(ValueError, match="float16"):
        load_model(pack(metadata, arrays | {"_ridge": arrays["_ridge"].astype(np.float16)}))
