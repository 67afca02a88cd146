"""The Bayesian estimator's covariates and weights, and its place in scikit-learn."""

import re
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from lpca_nb import BayesianLogisticPCA, base, load_votes, simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VOTES = load_votes()
NAMES = [f"s{i}" for i in range(30)]
X = pd.DataFrame(simulate(30, 12, rank=1, snr=3, random_state=0).X, NAMES)
AGE = np.random.default_rng(0).normal(50, 10, 30)
SAMPLES = pd.DataFrame({"age": AGE, "batch": list("bac") * 10}, NAMES)


@pytest.fixture(scope="module")
def model():
    return BayesianLogisticPCA().fit(X, covariates=SAMPLES)


def changed(column, value):
    values = SAMPLES[column].tolist()
    values[4] = value
    return SAMPLES.assign(**{column: values})


@pytest.mark.parametrize(
    "covariates",
    [
        SAMPLES.reset_index(drop=True),
        SAMPLES.to_numpy(),
        SAMPLES.to_numpy().tolist(),
        SAMPLES.to_dict("list"),
        SAMPLES.astype({"age": "Float64", "batch": "string"}),
        SAMPLES.astype({"batch": pd.CategoricalDtype(list("azbc"))}),
    ],
    ids=["numbered", "array", "lists", "dict", "nullable", "unused level"],
)
def test_containers_of_covariates_agree(model, covariates):
    assert_allclose(BayesianLogisticPCA().fit(X, covariates=covariates).coef_, model.coef_)
    assert_allclose(model.transform(X, covariates), model.transform(X, SAMPLES))


def test_one_covariate_may_be_a_vector_and_a_category_names_its_reference():
    flag = AGE > 50
    kinds = flag, flag.tolist(), pd.Series(flag, NAMES), sparse.csr_array(flag[:, None])
    first, *others = (BayesianLogisticPCA().fit(X, covariates=kind) for kind in kinds)
    assert first.coef_.shape == (12, 1) and first.coef_names_.tolist() == ["x0"]
    for other in others:
        assert_array_equal(other.coef_, first.coef_)
    batch = SAMPLES["batch"].astype(pd.CategoricalDtype(list("cab")))
    names = BayesianLogisticPCA().fit(X, covariates=batch).coef_names_
    assert names.tolist() == ["batch=a", "batch=b"]


def test_new_covariates_are_matched_by_name_and_may_hold_one_level(model):
    expected = model.predict_proba(X, SAMPLES)
    assert_array_equal(model.predict_proba(X, SAMPLES[["batch", "age"]].assign(x=np.nan)), expected)
    assert_allclose(model.predict_proba(X[2:3], SAMPLES[2:3]), expected[2:3])
    assert_allclose(model.predict_proba(X.iloc[2], SAMPLES.iloc[2]), expected[2:3])
    assert_allclose(model.transform(X.iloc[2], SAMPLES.iloc[2]), model.transform(X, SAMPLES)[2:3])


@pytest.mark.parametrize(
    ("covariates", "words"),
    [
        (changed("age", np.nan), "'age' is missing or infinite in row 's4'"),
        (changed("age", np.inf), "'age' is missing or infinite in row 's4'"),
        (changed("batch", None), "'batch' is missing"),
        (changed("age", "n/a"), "'age' holds numbers as text, beside 'n/a'"),
        (SAMPLES.assign(months=12 * AGE + 3), "collinear: 'months' follows from 'age',"),
        (SAMPLES.assign(site=list("xyy") * 10), "collinear: 'site=y' follows from 'batch=b',"),
        (pd.get_dummies(SAMPLES), "collinear: 'batch_c' follows from 'batch_a', 'batch_b'"),
        (np.random.default_rng(0).random((30, 40)), "collinear"),
        (SAMPLES.assign(one=1), "'one' is constant"),
        (SAMPLES.assign(name=NAMES), "'name' has a level for every row"),
        (SAMPLES.assign(day=pd.date_range("2020", periods=30)), "'day' holds datetime"),
        (SAMPLES[["age", "age"]], "'age' is given twice"),
        (SAMPLES[:-1], "has 29 rows, but the table has 30"),
        (SAMPLES.sort_values("age"), "rows of covariates are not those of X"),
        ("batch", "must be an array or a frame"),
    ],
)
def test_faulty_covariates_are_refused(covariates, words):
    with pytest.raises(ValueError, match=words):
        BayesianLogisticPCA().fit(X, covariates=covariates)


YEARS = [str(year) for year in range(20, 50)]


@pytest.mark.parametrize("stray", [".", "90+", "45,000", "<5", "NA", "unknown", "", "1,5"])
@pytest.mark.parametrize("others", [YEARS, [*map(int, YEARS)]], ids=["texts", "numbers"])
def test_one_text_does_not_turn_a_number_into_a_factor(stray, others):
    # Each value occurs twice, so the column does not pass for names.
    ages = others[:15] * 2
    ages[4] = stray
    words = f"'age' holds numbers as text, beside {re.escape(repr(stray))} in row 's4'"
    with pytest.raises(ValueError, match=words):
        BayesianLogisticPCA().fit(X, covariates={"age": ages})


def test_numbers_that_all_have_separators_are_refused():
    with pytest.raises(ValueError, match="'pay' holds numbers as text, beside '20,000'"):
        BayesianLogisticPCA().fit(X, covariates={"pay": [f"{n},000" for n in YEARS[:15] * 2]})


def test_decimals_are_numbers(model):
    exact = SAMPLES.assign(age=[Decimal(age) for age in AGE])
    assert_allclose(BayesianLogisticPCA().fit(X, covariates=exact).coef_, model.coef_)
    assert_allclose(model.transform(X, exact), model.transform(X, SAMPLES))


@pytest.mark.filterwarnings("error:The covariate")
@pytest.mark.parametrize(
    "levels", [["1", "2", "3"], ["1", "2", "other"], [f"g{n:02}" for n in range(15)]], ids=str
)
def test_groups_that_are_numbered_as_text_stay_a_factor(levels):
    model = BayesianLogisticPCA().fit(X, covariates={"batch": np.resize(levels, 30)})
    assert model.covariate_levels_ == {"batch": levels}
    assert f"batch ({len(levels)} levels)" in model.summary()


LONG = np.tile(X, (7, 1))


@pytest.mark.parametrize("stray", ["90+", ".", "unknown"])
def test_numbers_of_fixed_width_are_numbers(stray):
    ages = [f"{age:02}" for age in range(70)] * 3
    ages[4] = stray
    with pytest.raises(ValueError, match="holds numbers as text, beside .* in row 4"):
        BayesianLogisticPCA().fit(LONG, covariates={"age": ages})


@pytest.mark.parametrize(
    "levels",
    [
        YEARS,
        ["K", *range(1, 13)],
        [*range(1, 23), "X", "Y"],
        [*range(1, 11), "refused"],
        [f"{year} years" for year in YEARS] + ["unknown"],
        [f"${year}k" for year in YEARS],
        [f"2020-01-{day:02}" for day in range(1, 20)],
    ],
    ids=lambda levels: str(levels[-1]),
)
def test_what_could_be_groups_or_quantities_is_a_factor_with_a_warning(levels):
    column = np.resize([*map(str, levels)], len(LONG))
    with pytest.warns(UserWarning, match=f"each of its {len(levels)} values gets an effect"):
        BayesianLogisticPCA(1).fit(LONG, covariates={"c": column})


def test_a_categorical_has_its_gaps_last_unless_its_order_was_chosen():
    regions = pd.Categorical(["NA", "SA", "WE"] * 10)
    chosen = regions.reorder_categories(["NA", "WE", "SA"])
    for column, levels in (regions, ["SA", "WE", "NA"]), (chosen, ["NA", "WE", "SA"]):
        model = BayesianLogisticPCA().fit(X, covariates={"region": column})
        assert model.covariate_levels_["region"] == levels


@pytest.mark.parametrize("names", [NAMES, range(100, 130)], ids=["texts", "numbers"])
def test_scores_in_a_frame_are_matched_with_their_covariates(names):
    table, samples = X.set_axis(names), SAMPLES.set_axis(names)
    model = BayesianLogisticPCA().fit(table, covariates=samples)
    expected = model.inverse_transform(model.scores_, samples)
    assert_allclose(model.inverse_transform(model.scores_frame(), samples), expected)
    with pytest.raises(ValueError, match="not those of X"):
        model.inverse_transform(model.scores_frame(), samples[::-1])


@pytest.mark.parametrize("mark", ["NA", "N/A", ".", "-", ""])
def test_a_mark_for_a_gap_is_not_the_reference_level(mark):
    with pytest.warns(UserWarning, match="'batch' has .* in row 's4', which is taken as a level"):
        model = BayesianLogisticPCA().fit(X, covariates=changed("batch", mark))
    assert model.covariate_levels_["batch"] == ["a", "b", "c", mark]


def test_thousands_of_levels_are_refused_before_any_term_is_made():
    table, names = np.resize([[0, 1], [1, 0], [1, 1]], (60_000, 2)), np.arange(60_000) // 2
    tracemalloc.start()
    with pytest.raises(ValueError, match="'home' has 30,000 levels"):
        BayesianLogisticPCA().fit(table, covariates={"home": [f"h{name}" for name in names]})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # the terms would take 14 GB


def test_the_labels_of_series_in_a_dictionary_are_heeded(model):
    in_order = {"age": SAMPLES["age"], "batch": SAMPLES["batch"].tolist()}
    assert_allclose(BayesianLogisticPCA().fit(X, covariates=in_order).coef_, model.coef_)
    for shuffled, words in [
        (dict(SAMPLES[::-1]), "rows of covariates are not those of X"),
        ({"age": SAMPLES["age"], "batch": SAMPLES["batch"][::-1]}, "same row labels"),
    ]:
        for method in BayesianLogisticPCA().fit, model.transform:
            with pytest.raises(ValueError, match=words):
                method(X, covariates=shuffled)


def test_columns_named_like_those_of_an_array_are_matched_by_name():
    both = np.column_stack([AGE, np.arange(30) % 2])
    model = BayesianLogisticPCA().fit(X, covariates=both)
    swapped = pd.DataFrame(both, NAMES, ["x0", "x1"])[["x1", "x0"]]
    assert_array_equal(model.predict_proba(X, swapped), model.predict_proba(X, both))


@pytest.mark.parametrize("y", [SAMPLES, SAMPLES.to_numpy(), AGE[:, None], dict(SAMPLES)])
@pytest.mark.parametrize("method", ["fit", "fit_transform"])
def test_a_table_in_the_place_of_y_gets_a_warning(y, method):
    with pytest.warns(UserWarning, match="pass it as covariates="):
        getattr(BayesianLogisticPCA(), method)(X, y)


@pytest.mark.filterwarnings("error:The second argument")
@pytest.mark.parametrize("y", [SAMPLES["batch"], AGE, list(AGE)])
def test_labels_as_y_are_ignored_in_silence(y):
    assert BayesianLogisticPCA().fit(X, y).coef_ is None


def test_numbered_rows_that_were_shuffled_on_one_side_are_refused():
    table, samples = X.reset_index(drop=True), SAMPLES.reset_index(drop=True)
    for left, right in (table[::-1], samples), (table, samples[::-1]):
        with pytest.raises(ValueError, match="at position 0"):
            BayesianLogisticPCA().fit(left, covariates=right)


@pytest.mark.parametrize(
    ("covariates", "words"),
    [
        (None, r"fitted with covariates \('age', 'batch'\)"),
        (changed("batch", "d"), "level 'd' in row 's4'.*saw only 'a', 'b', 'c'"),
        (changed("age", "old"), "'age' was numeric in the fit, but has 'old'"),
        (changed("age", np.nan), "'age' is missing"),
        (SAMPLES[["age"]], "lack 'batch'"),
        (AGE, "has 1 column"),
        (SAMPLES[::-1], "not those of X"),
    ],
)
def test_faulty_covariates_of_new_rows_are_refused(model, covariates, words):
    for method in model.transform, model.predict_proba, model.score, model.infer_rows:
        with pytest.raises(ValueError, match=words):
            method(X, covariates=covariates)


def test_a_model_without_covariates_takes_none():
    with pytest.raises(ValueError, match="fitted without covariates"):
        BayesianLogisticPCA().fit(X).transform(X, SAMPLES)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ([1] * 29 + [-1], "has -1 in row 's29'"),
        ([1] * 29 + [np.nan], "has nan in row 's29'"),
        ([1] * 29 + ["many"], "has 'many'"),
        ([0] * 30, "zero in every row"),
        ([1 / 30] * 30, "adds up to 1.*how often"),
        ([1] * 29, "has 29 rows"),
        (np.ones((30, 2)), "one number for each row"),
        (pd.Series(1, NAMES[::-1]), "rows of sample_weight are not those of X"),
    ],
)
def test_faulty_weights_are_refused(weights, words):
    with pytest.raises(ValueError, match=words):
        BayesianLogisticPCA().fit(X, sample_weight=weights)


# scikit-learn


def parity(values):
    """Any finite number as the parity of its digits. Other input is left to be refused."""
    if sparse.issparse(values):
        return sparse.csr_array(parity(values.toarray()))
    try:
        if np.iscomplexobj(np.asarray(values)):
            return values
        numbers = np.asarray(values, dtype=float)
    except TypeError:
        return values
    return np.where(numbers % 1 == 0, numbers, np.floor(numbers * 64)) % 2


@estimator_checks.parametrize_with_checks([BayesianLogisticPCA(2)])
def test_scikit_learn_s_checks_pass_once_their_data_are_made_binary(estimator, check, monkeypatch):
    if check.func.__name__ in ("check_estimator_sparse_array", "check_estimator_sparse_matrix"):
        pytest.skip("takes whatever has predict_proba for a classifier with one column per class")
    for name in "check_table", "encode_rows":
        pack = getattr(base, name)
        monkeypatch.setattr(
            base, name, lambda X, *rest, pack=pack, **named: pack(parity(X), *rest, **named)
        )
    check(estimator)


def test_a_pipeline_finds_the_parties():
    pipeline = make_pipeline(BayesianLogisticPCA(), LogisticRegression())
    pipeline.set_output(transform="pandas").fit(VOTES.X[::2], VOTES.samples["party"][::2])
    assert pipeline.score(VOTES.X[1::2], VOTES.samples["party"][1::2]) > 0.85
    assert pipeline[-1].feature_names_in_[0] == "PC1"


def test_a_grid_search_by_score_prefers_the_true_rank_to_a_lower_one():
    table = simulate(150, 40, rank=2, snr=3, random_state=0).X
    search = GridSearchCV(BayesianLogisticPCA(), {"n_components": [1, 2, 8]}, cv=2).fit(table)
    one, two, eight = search.cv_results_["mean_test_score"]
    assert one < two and eight <= two + 1e-4


def test_covariates_are_routed_through_pipelines_and_searches(model):
    with sklearn.config_context(enable_metadata_routing=True):
        step = BayesianLogisticPCA().set_fit_request(covariates=True)
        step.set_transform_request(covariates=True).set_score_request(covariates=True)
        scores = make_pipeline(step).fit_transform(X, covariates=SAMPLES)
        assert_array_equal(scores, model.transform(X, SAMPLES))
        search = GridSearchCV(
            step, {"row_effects": [False, True]}, cv=KFold(2), error_score="raise"
        )
        assert search.fit(X, covariates=SAMPLES).best_estimator_.coef_.shape == (12, 3)
