"""Yes is 1, whatever word says it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from lpca_nb import LogisticPCA, load_model, read_binary
from lpca_nb.files.new_rows import read_new_rows
from lpca_nb.schema.frames import check_table, encode_rows
from lpca_nb.schema.record import from_recipe
from lpca_nb.schema.words import PAIRS, WORDS
from lpca_nb.table import ONE, ZERO

BITS = np.random.default_rng(0).integers(2, size=(30, 4))
FIXED = ["Ja/Nein", "Oui/Non", "Sí/No", "Sim/Não", "да/нет", "Tak/Nie", "Evet/Hayır", "是/否"]
FIXED += [
    "有/無",
    "はい/いいえ",
    "예/아니요",
    "نعم/لا",
    "हाँ/नहीं",
    "Ya/Tidak",
    "ANO/NE",
    "WAHR/FALSCH",
]
FIXED += ["Checked/Unchecked", "Correct/Incorrect", "Right/Wrong", "Passed/Failed", "pos/neg"]
FIXED += ["agree/disagree"]
NEGATED = ["Complete/Incomplete", "Selected/Not selected", "喜歡/不喜歡"]
NEGATED += ["I do/I don't", "Hispanic/Non-Hispanic", "Ja/Vielleicht", "detected/not_detected"]
NEGATED += ["1.是/2.否", "Evet, var/Hayır, yok", "Enig/Ikke enig", "Can/Cannot", "MUT/WT"]
FIXED += ["✓/✗", "Presente/Ausente", "Certo/Errado"]


def table(pair, bits=BITS):
    yes, no = pair.split("/")
    return pd.DataFrame(np.where(bits, yes, no)).add_prefix("q")


@pytest.mark.parametrize("pair", FIXED + NEGATED)
def test_yes_is_1_in_a_file_and_in_memory(read, pair):
    data = read(table(pair).to_csv(index=False))
    assert_array_equal(data.X, BITS)
    assert set(data.coding["guessed"]) == {pair in NEGATED}
    assert_array_equal(check_table(table(pair)).table.codes, np.where(BITS, ONE, ZERO))


def test_no_word_has_two_meanings():
    assert all(pair.items() <= WORDS.items() for pair in PAIRS)


def test_spellings_mix_and_a_column_may_show_one_side():
    frame = table("Sí/No").assign(all="SI", none="no")
    frame.loc[::2, "q0"] = frame["q0"].replace("Sí", "si")
    assert_array_equal(read_binary(frame).X, np.c_[BITS, np.ones(30), np.zeros(30)])


def test_an_abbreviation_is_no_answer():
    frame = table("yes/no").iloc[:, :2].assign(region="NE", side=table("right/left")["q0"])
    data = read_binary(frame)
    assert list(data.samples) == ["region"] and data.coding["guessed"]["side"]


@pytest.mark.parametrize("pair", ["Yea/Nay", "Yes/No"])
def test_present_is_a_third_answer_in_a_roll_call(pair):
    votes = table(pair)
    votes.iloc[:6, 0] = "Present"
    with pytest.warns(UserWarning, match="Left out 'q0'"):
        assert_array_equal(read_binary(votes).X, BITS[:, 1:])


def test_a_no_is_never_a_tick():
    frame = table("1/0").assign(a=table("Nein/")["q0"], b=table("Nein/")["q1"])
    assert list(read_binary(frame).samples) == ["a", "b"]


def test_the_users_codes_and_labels_still_hold():
    assert_array_equal(read_binary(table("Ja/Nein"), coding={"Ja": 0}).X, 1 - BITS)
    frame = table("1/0").assign(**{"class": table("Positive/Negative")["q0"]})
    assert list(read_binary(frame).samples) == ["class"]
    ordered = table("Ja/Nein").astype(pd.CategoricalDtype(["Ja", "Nein"], ordered=True))
    assert_array_equal(read_binary(ordered).X, BITS)


def test_a_saved_model_keeps_a_coding_in_which_no_is_1(tmp_path):
    model = LogisticPCA(1).fit(pd.DataFrame(1 - BITS).add_prefix("q"))
    expected = model.transform(pd.DataFrame(1 - BITS).add_prefix("q"))
    model.coding_ = model.coding_.assign(zero="Ja", one="Nein", guessed=True)
    model.save(tmp_path / "model.npz")
    assert_array_equal(load_model(tmp_path / "model.npz").transform(table("Ja/Nein")), expected)


def test_a_model_in_which_no_is_1_warns_of_a_table_in_which_it_is_0():
    recipe = read_binary(table("Ja/Nein")).recipe
    recipe |= {"zero": ["Ja"] * 4, "one": ["Nein"] * 4, "guessed": [True] * 4}
    schema = from_recipe(recipe, table("Ja/Nein").columns)
    with pytest.warns(UserWarning, match="'Nein' is 1 in 'q0', but read_binary makes it 0"):
        encode_rows(read_binary(table("Ja/Nein")).X, schema)
    assert_array_equal(encode_rows(table("Ja/Nein"), schema).table.codes == ZERO, BITS)


def test_a_model_of_parquets_bytes_as_they_were_spelled_reads_them_still(tmp_path):
    recipe = read_binary(table("b'b'/b'a'")).recipe
    table("b/a").map(str.encode).to_parquet(tmp_path / "new")
    reading = read_new_rows(tmp_path / "new", from_recipe(recipe, table("b/a").columns))
    assert_array_equal(reading.codes == ONE, BITS)


def test_filled_takes_a_negation_as_0():
    assert_array_equal(read_binary(table("Selected/Not selected"), filled=True).X, BITS)
    kinds = table("synonymous/nonsynonymous").assign(none="")
    assert read_binary(kinds, filled=True).X.iloc[:, :4].all(axis=None)


def test_filled_takes_a_foreign_no_as_0_only_where_its_recipe_says_so():
    frame = table("G12D/negative")
    frame.iloc[0, 0] = ""
    data = read_binary(frame, filled=True)
    assert_array_equal(data.X[1:], BITS[1:])
    data.recipe["arguments"]["coding"] = []  # as in the recipe of an earlier release
    codes = encode_rows(frame[1:], from_recipe(data.recipe, frame.columns)).table.codes
    assert (codes == ONE).all()
