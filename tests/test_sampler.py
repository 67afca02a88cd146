"""The sampler is exact: each move keeps the posterior, and whole chains are calibrated."""

import numpy as np
import pytest
from scipy import stats

from lpca_nb.links import LOGIT, PROBIT
from lpca_nb.mcmc.chain import Chain, Target, draw_priors, iterate, regroup
from lpca_nb.mcmc.hamiltonian import hamiltonian_step
from lpca_nb.table import as_table

# The columns of P and Q: the offset, a covariate, the row effect, and two components.
I, J, WIDTH = 5, 4, 5
KNOWN = np.column_stack([np.ones(I), np.linspace(-1, 1, I)])
CEILING = 2.0  # lower than the library's, so that it binds and yet the tables are not all alike
VARIANCES = np.geomspace(1e-4, CEILING, 4000)


def prior_variance(rng, n_0, s_0):
    """A draw of tau from a grid, which shares no formula with the library's draw."""
    density = VARIANCES ** (-n_0 / 2) * np.exp(-s_0 / 2 / VARIANCES)  # of log tau
    total = density.cumsum()
    return VARIANCES[np.searchsorted(total, rng.random() * total[-1])]


def from_prior(rng, link, imputing, signs=1):
    """A table, and a chain that stands at the unknowns from which the table was drawn."""
    effects = [prior_variance(rng, 1, s_0) for s_0 in (1, 1, 0.01 if imputing else 1)]
    components = [prior_variance(rng, 1 if imputing else -1, 0.01) for _ in range(2)]
    row_variance = np.array([1, 1, effects[2], 1, 1])
    variance = np.array(effects + components)
    mean = np.append(rng.normal(0, np.sqrt(CEILING), 2), [0, 0, 0])
    inflation = np.ones((J, WIDTH))
    inflation[:, 1] = 4 / rng.chisquare(4, J)
    if imputing:
        inflation[:, 3:] = 2 / rng.chisquare(2, (J, 2))

    P = rng.normal(0, np.sqrt(row_variance), (I, WIDTH))
    Q = rng.normal(signs * mean, np.sqrt(variance * inflation))
    P[:, :2], Q[:, 2] = KNOWN, 1
    X = (rng.random((I, J)) < link.probability(P @ Q.T)).astype(float)
    X[0, 0] = np.nan

    target = Target(as_table(X), link, n_known=2, n_effects=3, width=WIDTH, imputing=imputing)
    target.ceiling = CEILING
    target.signs *= signs
    chain = Chain(target, P, Q, rng, warm_up=0)
    chain.rows.variance = row_variance
    chain.columns.variance, chain.columns.mean = variance, mean
    chain.columns.inflation = inflation
    return target, chain


def measures(chain, target):
    """Bounded summaries of all the unknowns, and of how they fit the table."""
    rows, columns = chain.rows, chain.columns
    P, Q = rows.values, columns.values
    S = np.nan_to_num(2 * target.table.to_array() - 1)
    sizes = [
        np.mean(P[:, 2:] ** 2, axis=0),
        np.mean(Q[:, columns.free] ** 2, axis=0),
        (P.T @ P)[np.triu_indices(WIDTH, 1)][1:] ** 2 / I**2,
        columns.variance[columns.free],
        rows.variance[[2]],
        columns.mean[:2] ** 2,
        np.mean((Q - columns.centre) ** 2 * columns.precision, axis=0)[columns.free],
        [np.mean(target.link.loss(S * (P @ Q.T)))],
    ]
    return np.tanh(np.concatenate(sizes))


def row_step(chain, target):
    chain.rows.step[:] = 1.0  # so long that many paths must be rejected
    hamiltonian_step(chain.rows, chain.columns.values, target.table, target.link, chain.rng, 0)


def column_step(chain, target):
    chain.columns.step[:] = 1.0
    other = chain.rows.values
    hamiltonian_step(chain.columns, other, target.transposed, target.link, chain.rng, 0)


@pytest.mark.parametrize("move", [draw_priors, row_step, column_step, regroup])
@pytest.mark.parametrize(
    "link, imputing, signs",
    [
        (LOGIT, True, 1),
        (PROBIT, False, 1),
        (LOGIT, False, np.outer([1, -1, 0, -1], [1, 0, 0, 0, 0])),
    ],
    ids=["imputing", "probit", "signed prior means"],
)
def test_each_move_keeps_the_posterior(move, link, imputing, signs):
    # The unknowns that made a table are an exact draw from its posterior, so no mean may shift.
    rng, changes = np.random.default_rng(0), []
    for _ in range(1000):
        target, chain = from_prior(rng, link, imputing, signs)
        before = measures(chain, target)
        for _ in range(2):
            move(chain, target)
        changes.append(measures(chain, target) - before)
    moved = np.std(changes, axis=0) > 1e-9
    assert moved.sum() >= 5
    assert np.abs(stats.ttest_1samp(np.array(changes)[:, moved], 0).statistic).max() < 4


def test_whole_chains_pass_simulation_based_calibration():
    rng, ranks = np.random.default_rng(0), []
    for _ in range(100):
        target, truth = from_prior(rng, LOGIT, imputing=False)
        P, Q = np.ones((I, WIDTH)), np.ones((J, WIDTH))
        P[:, :2] = KNOWN
        chain, draws = Chain(target, P, Q, rng, warm_up=20), []
        for n in range(1, 20 + 9 * 7 + 1):
            iterate(chain, target)
            regroup(chain, target)
            if n > 20 and (n - 20) % 7 == 0:
                draws.append(measures(chain, target))
        ranks.append(np.sum(np.array(draws) < measures(truth, target), axis=0))
    p_values = [stats.chisquare(np.bincount(r, minlength=10)).pvalue for r in np.transpose(ranks)]
    assert min(p_values) > 0.01 / len(p_values)
