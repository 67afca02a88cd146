"""A reading is offered only after it has been tried, and with the table that it gave."""

import re

import numpy as np
import pandas as pd
import pytest
from test_exports import ADVISED

from lpca_nb import read_binary

rng = np.random.default_rng(0)


def refusal(read, content, **options):
    with pytest.raises(ValueError) as caught:
        read(content, **options)
    return caught.value.args[0]


# The roll calls have rare codes, which are reported one at a time as slips.
NEEDY = [name for name, case in ADVISED.items() if case[2] and name != "wide roll calls"]


@pytest.mark.parametrize("name", NEEDY)
def test_one_piece_of_advice_is_enough_and_says_what_it_gives(read, name):
    content, given, _, expected = ADVISED[name]
    message = refusal(read, content, **given)
    promised = re.search(r"gives (\d+) samples x (\d+) features", message).groups()
    data = read(content, **given, **message.options)
    assert data.X.shape == expected.shape == tuple(map(int, promised))


def answers(values, shares):
    return pd.DataFrame(rng.choice(values, (60, 6), p=shares)).add_prefix("q")


@pytest.mark.parametrize(
    "table",
    [
        answers(["A", "B", "C", "D"], [0.25] * 4),
        answers(["ja", "nee", "soms", ""], [0.35, 0.3, 0.1, 0.25]),
    ],
    ids=["half the answers would be missing", "yes and no would be merged"],
)
def test_a_reading_that_loses_answers_is_not_offered(table):
    message = refusal(read_binary, table)
    assert not message.options and "gives" not in message and "manual" in message


def test_a_list_that_cannot_be_read_says_why(read):
    text = "student,item,correct\nA,p,1\nA,q,0\nB,r,0\nC,q,1\nA,p,0\n"
    message = refusal(read, text)
    assert "looks long" in message and "Lines 2 and 6 give 'A' and 'p' different" in message
    assert not message.options


def test_features_in_rows_with_codes_of_their_own(read):
    bits = rng.integers(0, 2, (12, 20))
    words = np.array([[f"{'ab'[x]}{j}" for x in row] for j, row in enumerate(bits)])
    text = pd.DataFrame(words).add_prefix("s").add_prefix("f", axis=0).to_csv()
    message = refusal(read, text)
    assert message.options == {"transpose": True}
    np.testing.assert_array_equal(read(text, transpose=True).X, bits.T)
