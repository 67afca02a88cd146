"""`impute`: what it predicts, and the form in which it answers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit

from lpca_nb import BayesianLogisticPCA, impute, load_votes

VOTES = load_votes().X.iloc[:60, :8]


def hide(X, rng):
    return np.where(rng.random(X.shape) < 0.15, np.nan, X)


def held_out_loss(Pi, X, train):
    hidden = np.isnan(train)
    return -np.log(np.where(X == 1, Pi, 1 - Pi)[hidden]).mean()


def test_it_finds_copies_that_the_variational_fit_misses():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.random((100, 12)) < 0.3, 3, axis=1).astype(float)
    train = hide(X, rng)
    theirs = held_out_loss(BayesianLogisticPCA().fit(train).predict_proba(train), X, train)
    assert held_out_loss(impute(train, random_state=0), X, train) < 0.8 * theirs


@pytest.mark.parametrize("shape", [(1000, 8), (40, 300)])
def test_on_noise_it_does_as_well_as_the_column_means(shape):
    rng = np.random.default_rng(0)
    X = (rng.random(shape) < rng.uniform(0.1, 0.9, shape[1])).astype(float)
    train = hide(X, rng)
    means = np.nanmean(train, axis=0).clip(0.01, 0.99)
    ours = held_out_loss(impute(train, random_state=0), X, train)
    assert ours < 1.005 * held_out_loss(means, X, train)


def test_covariates_predict_a_row_with_no_observed_cell():
    rng = np.random.default_rng(0)
    group = np.tile(["a", "b"], 100)
    Pi = expit(np.outer(np.where(group == "a", 2, -2), [1, -1] * 5))
    X = (rng.random(Pi.shape) < Pi).astype(float)
    X[:2] = np.nan
    assert_allclose(impute(X, covariates=group, random_state=0)[:2], Pi[:2], atol=0.12)


def test_it_answers_in_the_form_of_the_question():
    array = VOTES.to_numpy(float, na_value=np.nan, copy=True)
    missing = np.isnan(array)
    filled = impute(array, random_state=0)
    assert np.isnan(array[missing]).all() and missing.any()
    assert_array_equal(filled[~missing], array[~missing])
    assert np.all((filled[missing] > 0) & (filled[missing] < 1))
    assert not np.array_equal(impute(array, random_state=1), filled)

    words = VOTES.map({0: "no", 1: "yes"}.get, na_action="ignore")
    expected = pd.DataFrame(filled, VOTES.index, VOTES.columns)
    pd.testing.assert_frame_equal(impute(words, random_state=0), expected)
    from_sparse = impute(sparse.coo_matrix(array), random_state=0)
    assert from_sparse.nnz == np.count_nonzero(filled)
    assert_array_equal(from_sparse.toarray(), filled)


def test_it_says_which_word_it_took_for_1():
    with pytest.warns(UserWarning, match="Taken as 1: 'M' in 'sex'"):
        filled = impute(pd.DataFrame({"sex": ["F", "M", "M"], "runs": [1, 0, 1]}))
    assert filled["sex"].tolist() == [0, 1, 1]


def test_columns_that_do_not_vary_and_single_columns():
    X = VOTES.assign(never=0.0, always=1.0, unknown=np.nan)
    X.iloc[0, -3:] = np.nan
    with pytest.warns(UserWarning, match="stay missing: 'unknown'"):
        filled = impute(X, random_state=0)
    assert filled["never"].iloc[0] < 0.2 and filled["always"].iloc[0] > 0.8
    assert filled["unknown"].isna().all() and filled.iloc[:, :-1].notna().all(axis=None)

    column = np.r_[np.nan, np.ones(80), np.zeros(20)][:, None]
    assert abs(impute(column, random_state=0)[0, 0] - 0.8) < 0.1


@pytest.mark.parametrize(
    "X, text", [([[1, np.nan], [1, 0]], "No column holds both"), ([[1, 2], [0, 0.5]], "not binary")]
)
def test_a_table_that_it_cannot_fill_is_refused(X, text):
    with pytest.raises(ValueError, match=text):
        impute(X)


@pytest.mark.parametrize(
    ("word", "code"),
    [
        ("agree", 1),
        ("Disagree", 0),
        ("Yes, but not often", 1),
        ("not at all", 0),
        ("ja", 1),
        (-1, 0),
    ],
)
def test_a_column_of_one_word_keeps_its_meaning(word, code):
    X = VOTES.iloc[:40, :4].assign(lone=[None] + [word] * 39)
    with warnings.catch_warnings(action="ignore"):  # of the word that was taken as 1
        filled = impute(X, random_state=0)["lone"]
    assert (filled.iloc[1:] == code).all() and abs(filled.iloc[0] - code) < 0.2


@pytest.mark.parametrize("use", [impute, BayesianLogisticPCA(row_effects=True).fit])
@pytest.mark.parametrize("word", ["seen", "Don't know"])
def test_a_column_of_one_unknown_word_is_not_guessed_at(word, use):
    with pytest.raises(ValueError, match=f"'lone' holds only {word!r}, which could mean 0 or 1"):
        use(VOTES.iloc[:40].assign(lone=[None] + [word] * 39))
