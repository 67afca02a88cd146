"""`score` predicts each cell from others of its row, alike for all the estimators."""

import numpy as np
import pytest

from lpca_nb import BayesianLogisticPCA, LogisticPCA, LogisticPCACV, load_votes, simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VOTES = load_votes().X.to_numpy()


@pytest.mark.parametrize(
    "model",
    [
        LogisticPCA(),
        LogisticPCA(5, link="probit"),
        LogisticPCACV(n_splits=1, random_state=0),
        BayesianLogisticPCA(),
        BayesianLogisticPCA(row_effects=True, link="probit"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("J", [1, 2, 5])
def test_with_a_fold_for_each_column_it_is_leave_one_out(model, J):
    X = VOTES[:, 2 : 2 + J]
    model.fit(X[:300])
    new, total = X[300:], 0
    for j in range(J):
        Pi = model.predict_proba(np.where(np.arange(J) == j, np.nan, new))[:, j]
        total += np.log(Pi[new[:, j] == 1]).sum() + np.log1p(-Pi[new[:, j] == 0]).sum()
    assert model.score(new) == pytest.approx(total / np.sum(~np.isnan(new)), rel=1e-4)


@pytest.mark.parametrize("model", [LogisticPCA(), BayesianLogisticPCA()], ids=repr)
def test_it_does_not_depend_on_the_order_or_the_company_of_the_rows(model):
    X = VOTES[~np.isnan(VOTES).any(axis=1)]
    whole = model.fit(X).score(X)
    assert whole == pytest.approx((model.score(X[::2]) + model.score(X[:0:-2])) / 2)


@pytest.mark.parametrize("seed", range(3))
def test_too_few_components_score_worse_and_so_do_overfitted_ones(seed):
    seen, new = np.split(simulate(400, 40, rank=2, snr=2, random_state=seed).X, 2)
    right = LogisticPCA(2).fit(seen)
    for wrong in LogisticPCA(1), LogisticPCA(6, lam=right.lam_ / 3):
        assert wrong.fit(seen).score(new) < right.score(new) - 0.01


def test_components_earn_nothing_on_noise():
    differences = []
    for seed in range(10):
        seen, new = np.random.default_rng(seed).random((2, 200, 30)) < 0.5
        few, many = (LogisticPCA(k).fit(seen).score(new) for k in (1, 10))
        differences.append(many - few)
    assert np.mean(differences) < 0 and max(differences) < 0.001


def test_traits_that_take_turns_are_still_predicted():
    rng = np.random.default_rng(0)
    X = 2 * np.tile(rng.normal(size=(600, 5)), 6) + rng.logistic(size=(600, 30)) > 0
    assert BayesianLogisticPCA().fit(X[:400]).score(X[400:]) > -0.6
