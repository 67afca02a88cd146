"""The estimators as members of scikit-learn."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from lpca_nb import GDP, LogisticPCA, LogisticPCACV, load_votes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VOTES = load_votes()
ESTIMATORS = [LogisticPCA(), LogisticPCACV(n_splits=1, random_state=0)]

NOT_BINARY = {
    "fits uniform or normal random numbers": """
        check_dict_unchanged check_dont_overwrite_parameters check_dtype_object
        check_f_contiguous_array_estimator check_fit2d_1feature check_fit2d_1sample
        check_fit2d_predict1d check_fit_check_is_fitted check_fit_idempotent check_fit_score_takes_y
        check_methods_sample_order_invariance check_methods_subset_invariance check_n_features_in
        check_n_features_in_after_fitting check_estimators_dtypes""",
    "fits Gaussian clusters": """
        check_estimators_fit_returns_self check_estimators_overwrite_params check_estimators_pickle
        check_pipeline_consistency check_readonly_memmap_input check_transformer_data_not_an_array
        check_transformer_general check_transformer_n_iter check_transformer_preserve_dtypes""",
    "fits a sparse matrix of uniform random numbers": """
        check_estimator_sparse_array check_estimator_sparse_matrix check_estimator_sparse_tag""",
    "fits the centred iris measurements": "check_positive_only_tag_during_fit",
}
REASONS = {name: reason for reason, names in NOT_BINARY.items() for name in names.split()}


def causes(error):
    return f"{error} {causes(error.__cause__ or error.__context__)}" if error else ""


@estimator_checks.parametrize_with_checks(ESTIMATORS)
def test_each_check_passes_or_is_listed_and_stopped_by_its_data(estimator, check):
    if check.func.__name__ in REASONS:
        with pytest.raises((ValueError, AssertionError)) as caught:
            check(estimator)
        assert "X is not binary" in causes(caught.value)
    else:
        check(estimator)


@pytest.fixture
def binary_numbers(monkeypatch):
    """Read any finite number as the parity of its digits, so that the listed checks can run."""
    from lpca_nb import base

    def parity(X):
        if sparse.issparse(X):
            return sparse.csr_array(X) > 0
        try:
            values = np.asarray(X, dtype=float)
        except TypeError:
            return X
        return np.where(values % 1 == 0, values, np.floor(values * 64)) % 2

    for name in "check_table", "encode_rows":
        check = getattr(base, name)
        monkeypatch.setattr(
            base, name, lambda X, *rest, check=check, **named: check(parity(X), *rest, **named)
        )


@estimator_checks.parametrize_with_checks([LogisticPCA(2), ESTIMATORS[1]])
def test_the_checks_pass_once_their_data_are_made_binary(estimator, check, request):
    if check.func.__name__ in ("check_estimator_sparse_array", "check_estimator_sparse_matrix"):
        pytest.skip("takes whatever has predict_proba for a classifier with one column per class")
    if check.func.__name__ in REASONS:
        request.getfixturevalue("binary_numbers")
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_clone_and_pickle_keep_the_model(estimator):
    model = clone(estimator).set_params(penalty=GDP(3)).fit(VOTES.X)
    for other in pickle.loads(pickle.dumps(model)), clone(model).fit(VOTES.X):
        np.testing.assert_array_equal(other.predict_proba(VOTES.X), model.predict_proba(VOTES.X))
        assert other.summary() == model.summary()


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_a_grid_search_over_a_pipeline_finds_the_parties(estimator):
    pipeline = make_pipeline(estimator, LogisticRegression()).set_output(transform="pandas")
    grid = {f"{pipeline.steps[0][0]}__penalty": ["gdp", GDP(30)]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise")
    search.fit(VOTES.X, VOTES.samples["party"])
    assert search.best_score_ > 0.85
    assert search.best_estimator_[-1].feature_names_in_[0] == "PC1"


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_a_grid_search_can_use_score(estimator):
    search = GridSearchCV(estimator, {"link": ["logit", "probit"]}, cv=2, error_score="raise")
    assert -np.log(2) < search.fit(VOTES.X).best_score_ < 0


def test_a_refit_forgets_the_earlier_names():
    model = LogisticPCA().fit(VOTES.X)
    assert model.feature_names_in_.tolist() == VOTES.X.columns.tolist()
    assert not hasattr(model.fit(VOTES.X.to_numpy()), "feature_names_in_")


def test_a_notebook_shows_the_summary_with_names_escaped():
    assert "LogisticPCA" in LogisticPCA()._repr_mimebundle_()["text/html"]
    shown = LogisticPCA().fit(VOTES.X.assign(**{"<script>": 1}))._repr_mimebundle_()
    assert "435 samples x 17 features" in shown["text/plain"]
    assert "&lt;script&gt;" in shown["text/html"] and "<script>" not in shown["text/html"]
