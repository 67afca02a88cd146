"""What must hold for both solvers, over every penalty and link."""

import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse
from tables import two_components
from threadpoolctl import threadpool_limits

from lpca_nb import GDP, SCAD, Lq, Nuclear, load_cna, simulate
from lpca_nb.deviance import deviance_ratios
from lpca_nb.engine.cells import cell_terms, loss_and_gradient
from lpca_nb.engine.cores import allowed_threads, one_thread
from lpca_nb.engine.tiles import over_bands
from lpca_nb.links import LOGIT, PROBIT, Logit, gradient, loss, signs
from lpca_nb.mm import fit_mm, given_start, random_start, spectral_start
from lpca_nb.newton import factors, fit_newton, rebalance
from lpca_nb.penalised.passes import one_pass
from lpca_nb.penalties import ExactRank
from lpca_nb.selection import auto_lambda, fit_from_above
from lpca_nb.table import as_table

PENALTIES = [GDP(), GDP(50), SCAD(), Lq(), Nuclear(), ExactRank(2), ExactRank(1, GDP())]
every_penalty = pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
every_link = pytest.mark.parametrize("link", [LOGIT, PROBIT], ids=repr)
every_solver = pytest.mark.parametrize("solver", [fit_mm, fit_newton])


def table(link, seed=0, shape=(90, 70)):
    holes = np.random.default_rng([seed, 1]).random(shape) < 0.1
    return np.where(holes, np.nan, two_components(link, seed, shape))


def lam_for(X, penalty, link):
    return auto_lambda(X, getattr(penalty, "penalty", penalty) or GDP(), link)


def run(solver, X, penalty, link, **options):
    start = spectral_start(X, getattr(penalty, "rank", 4), link)
    return solver(X, penalty, lam_for(X, penalty, link), start, link, **options)


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


@every_penalty
@every_link
@every_solver
@settings(max_examples=6, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6), snr=st.floats(0.01, 30), factor=st.floats(0.1, 2))
def test_the_objective_never_rises_and_is_equation_2(solver, link, penalty, seed, snr, factor):
    X = simulate(30, 20, rank=2, snr=snr, link=link, random_state=seed).X.astype(float)
    X[np.isnan(table(link, seed, X.shape))] = np.nan
    X[0], X[1] = 0, 1
    lam = factor * lam_for(X, penalty, link)
    start = spectral_start(X, getattr(penalty, "rank", 6), link)
    fit = solver(X, penalty, lam, start, link, max_iter=15)
    assert np.diff(fit.history).max(initial=0) <= 1e-11 * fit.history[0]
    sigma = np.linalg.svd(fit.Z, compute_uv=False)[: fit.rank]
    objective = loss(fit.Theta, signs(X), link) + penalty.value(sigma, lam).sum()
    assert fit.objective == pytest.approx(objective, rel=1e-9, abs=1e-9)


@every_penalty
@every_link
@pytest.mark.parametrize("seed", range(3))
def test_the_fast_solver_ends_at_a_fixed_point_of_algorithm_1(link, penalty, seed):
    X = table(link, seed, (200, 150))
    fit = run(fit_newton, X, penalty, link)
    step = fit_mm(X, penalty, fit.lam, fit, link, max_iter=1)
    assert fit.converged and step.rank == fit.rank > 0
    assert distance(step.Z, fit.Z) < 1e-4 and distance(step.Theta, fit.Theta) < 1e-4


@pytest.mark.parametrize("shape", [(600, 560), (560, 600)])
def test_components_enter_in_a_table_too_large_for_the_exact_search(shape):
    X = table(LOGIT, shape=shape)
    lam = 0.7 * auto_lambda(X, Nuclear())
    fit = fit_newton(X, Nuclear(), lam, spectral_start(X, 1))
    assert fit.rank > 4
    assert distance(fit_mm(X, Nuclear(), lam, fit, max_iter=1).Z, fit.Z) < 1e-4


@every_link
@every_solver
def test_the_nuclear_norm_fit_meets_its_optimality_conditions(solver, link):
    X = table(link)
    lam = 0.6 * auto_lambda(X, Nuclear(), link)
    fit = solver(X, Nuclear(), lam, spectral_start(X, 1, link), link, tol=1e-13)
    G = gradient(fit.Theta, signs(X), link)
    assert fit.rank > 5
    assert np.abs(G.sum(axis=0)).max() < 1e-3
    assert distance(G @ fit.V, -lam * fit.U) < 1e-4
    assert distance(G.T @ fit.U, -lam * fit.V) < 1e-4
    assert np.linalg.norm(G + lam * fit.U @ fit.V.T, 2) <= lam * (1 + 1e-4)


@every_link
def test_the_solvers_agree_on_the_nuclear_norm_from_different_starts(link):
    X = table(link)
    lam = 0.5 * auto_lambda(X, Nuclear(), link)
    slow = fit_mm(X, Nuclear(), lam, random_start(X.shape, 0), link, tol=1e-13)
    fast = fit_from_above(X, Nuclear(), lam, link)
    assert fast.rank == slow.rank > 10
    assert distance(fast.Theta, slow.Theta) < 1e-4


@every_link
@every_solver
def test_the_offset_only_fit_has_its_closed_form(solver, link):
    X = table(link)
    fit = solver(X, GDP(), 1e6, given_start(np.ones(70), np.zeros(X.shape)), link, tol=1e-14)
    assert fit.rank == 0
    np.testing.assert_allclose(link.probability(fit.mu), np.nanmean(X, axis=0), atol=1e-6)


@every_penalty
@every_link
@every_solver
def test_permuting_changes_nothing_and_swapping_mirrors(solver, link, penalty):
    X, rng = table(link), np.random.default_rng(1)
    rows, columns = rng.permutation(90), rng.permutation(70)
    fit, permuted, swapped = (
        run(solver, Y, penalty, link) for Y in (X, X[rows][:, columns], 1 - X)
    )
    assert fit.rank > 0
    assert distance(permuted.Theta, fit.Theta[rows][:, columns]) < 1e-6
    assert distance(swapped.Theta, -fit.Theta) < 1e-6


@every_penalty
@every_link
def test_the_gradient_by_the_factors_matches_finite_differences(link, penalty):
    X, rng = table(link, shape=(20, 15)), np.random.default_rng(0)
    P = rng.normal(size=(35, 1 + getattr(penalty, "rank", 3)))
    P[:20, 0] = 1

    def at(P):
        return one_pass(as_table(X), penalty, 9.0, link, P)

    for d in rng.normal(size=(3, *P.shape)):
        d[:20, 0] = 0
        numeric = (at(P + 1e-5 * d).value - at(P - 1e-5 * d).value) / 2e-5
        assert np.vdot(at(P).gradient, d) == pytest.approx(numeric, rel=1e-6)
    assert at(factors(rebalance(P, 20))).value <= at(P).value + 1e-9


@every_link
@pytest.mark.parametrize("size", [1, 300, 900])
def test_cell_terms_match_the_definitions_far_into_the_tails(link, size):
    rng = np.random.default_rng(0)
    Theta, S = rng.uniform(-size, size, (20, 30)), rng.integers(-1, 2, (20, 30), dtype=np.int8)
    f, G, C = cell_terms(Theta.copy(), S.astype(float), link, curvature=True)
    assert f.sum() == pytest.approx(loss(Theta, S, link), rel=1e-12)
    np.testing.assert_allclose(G, gradient(Theta, S, link), atol=1e-12)
    np.testing.assert_allclose(C, np.abs(S) * link.curvature(S * Theta), atol=1e-12)


class OwnLink(Logit):
    """Not equal to LOGIT, so it has no quick kernel."""


@pytest.mark.parametrize("link", [LOGIT, PROBIT, OwnLink()], ids=repr)
@pytest.mark.parametrize("size", [1, 12, 80, 900])
def test_the_float32_kernels_match_the_definitions(link, size):
    rng = np.random.default_rng(0)
    Theta = rng.uniform(-size, size, (21, 31)).astype(np.float32)
    S = rng.integers(-1, 2, Theta.shape).astype(np.float32)
    m = (S * Theta).astype(float)
    rows, G, C = cell_terms(Theta.copy(), S, link, curvature=True)
    f, same_G = loss_and_gradient(Theta.copy(), S, link)
    assert G.dtype == C.dtype == same_G.dtype == np.float32
    np.testing.assert_allclose(rows, np.sum(np.abs(S) * link.loss(m), axis=1), rtol=1e-6)
    assert f == pytest.approx(rows.sum(), rel=1e-6)
    for slopes in G, same_G:
        np.testing.assert_allclose(slopes, S * link.slope(m), rtol=2e-6, atol=1e-7)
    np.testing.assert_allclose(C, np.abs(S) * link.curvature(m), atol=2e-4)


@every_link
@pytest.mark.parametrize("penalty", [SCAD(), ExactRank(3)], ids=repr)
def test_a_runaway_fit_stops_early_and_is_not_converged(penalty, link):
    X = load_cna().X.to_numpy()
    fit = run(fit_newton, X, penalty, link)
    assert not fit.converged and fit.n_iter < 60
    assert np.linalg.norm(fit.sigma) > 20 * np.sqrt(X.size)
    assert np.diff(fit.history).max() < 0


@every_link
@pytest.mark.parametrize("penalty, lam", [(Nuclear(), 1e-4), (GDP(), 1e-3)], ids=repr)
def test_a_table_without_noise_descends_to_an_objective_below_float32s_reach(link, penalty, lam):
    X = np.kron(np.eye(3), np.ones((10, 8)))
    fit = fit_newton(X, penalty, 30 * lam, spectral_start(X, 2, link), link)
    fit = fit_newton(X, penalty, lam, fit, link)
    assert fit.converged and fit.objective < 1e-4 * X.size
    assert np.diff(fit.history).max() <= 1e-11 * fit.history[0]


def test_a_tolerance_beyond_rounding_ends_by_itself():
    fit = run(fit_newton, table(LOGIT), GDP(), LOGIT, tol=0)
    assert not fit.converged and fit.n_iter < 30


@every_link
def test_the_shares_of_deviance_match_an_exact_refit_of_the_offsets(link):
    X = table(link, shape=(120, 40))
    X[np.random.default_rng(0).random(X.shape) < np.linspace(0, 0.9, 40)] = 0
    X[0] = 1
    fit, S = fit_newton(X, Nuclear(), 3.0, spectral_start(X, 2, link), link), signs(X)

    def refitted(r):
        Z = (fit.U[:, :r] * fit.sigma[:r]) @ fit.V[:, :r].T

        def value_and_slope(mu):
            return loss(mu + Z, S, link), gradient(mu + Z, S, link).sum(axis=0)

        return optimize.minimize(value_and_slope, fit.mu, jac=True, method="L-BFGS-B").fun

    losses = np.array([refitted(r) for r in range(fit.rank + 1)])
    shares = deviance_ratios(as_table(X), fit, link)[0]
    assert fit.rank > 5
    np.testing.assert_allclose(shares, -np.diff(losses) / losses[0], atol=1e-4)


def test_the_working_rank_grows_when_it_binds():
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(300, 24)) @ rng.normal(size=(24, 280)) / 2
    X = Z + rng.logistic(size=Z.shape) > 0
    fits = []

    def solver(*arguments):
        fits.append(fit_newton(*arguments))
        return fits[-1]

    fit_from_above(X, GDP(), auto_lambda(X, GDP()), solver=solver)
    assert [(fit.rank, fit.converged) for fit in fits] == [(10, False), (20, False), (24, True)]
    assert fits[0].n_iter == fits[1].n_iter == 1  # a start that is too small is soon given up


@every_solver
def test_cna_at_the_papers_lambda_reaches_the_papers_branch(solver):
    fit = fit_from_above(load_cna().X.to_numpy(), GDP(), 308.0, solver=solver)
    minima = {4: [437.5, 199.6, 164.2, 148.8], 5: [437, 197, 161, 152, 120]}
    assert fit.converged
    np.testing.assert_allclose(fit.sigma, minima[fit.rank], rtol=0.025)


def test_the_rank_4_minimum_of_cna_has_the_reference_objective():
    X = load_cna().X.to_numpy()
    fit = fit_newton(X, GDP(), 308.0, spectral_start(X, 4))
    assert fit.objective == pytest.approx(14217.2, abs=0.1)
    np.testing.assert_allclose(fit.sigma, [437.5, 199.6, 164.2, 148.8], rtol=0.005)


@pytest.mark.parametrize("tol, close", [(1e-10, 1e-5), (1e-12, 1e-8)], ids=["float32", "float64"])
def test_the_size_of_the_tiles_matters_only_to_rounding(monkeypatch, tol, close):
    X = table(LOGIT)
    whole = run(fit_newton, X, Nuclear(), LOGIT, tol=tol)
    monkeypatch.setattr("lpca_nb.table.TILE_CELLS", 96)
    monkeypatch.setattr("lpca_nb.table._LEAST_TILE_ROWS", 32)
    assert len(list(as_table(X).tiles())) > 20
    assert distance(run(fit_newton, X, Nuclear(), LOGIT, tol=tol).Theta, whole.Theta) < close


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(530, 140), (140, 530)])
def test_the_number_of_threads_does_not_change_a_single_bit(monkeypatch, form, shape):
    X, fits, workers = form(table(LOGIT, shape=shape)), [], set()
    whole = run(fit_newton, X, Nuclear(), LOGIT)
    monkeypatch.setattr("lpca_nb.engine.tiles._BAND_CELLS", 5000)
    monkeypatch.setattr("lpca_nb.engine.tiles._BAND_ROWS", 16)
    for threads in 1, 3:
        monkeypatch.setattr("lpca_nb.engine.tiles.allowed_threads", lambda n=threads: n)
        fits.append(run(fit_newton, X, Nuclear(), LOGIT))
        workers |= set(over_bands(as_table(X), lambda _: threading.get_ident()))
    assert len(workers) > 1 and fits[0].history == fits[1].history
    np.testing.assert_array_equal(fits[0].Theta, fits[1].Theta)
    assert distance(fits[0].Theta, whole.Theta) < 1e-4


def test_a_limit_on_blas_threads_limits_ours():
    with threadpool_limits(1), one_thread():
        assert allowed_threads() == 1
    with threadpool_limits(2), one_thread(), one_thread():
        assert allowed_threads() == 2


@pytest.mark.parametrize("shape", [(6000, 2500), (2500, 6000)])
def test_a_sparse_table_is_never_made_dense(shape):
    X = sparse.random_array(shape, density=0.01, format="csr", random_state=0) > 0
    tracemalloc.start()
    fit_newton(X, GDP(), 1e4, spectral_start(X, 2), max_iter=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < shape[0] * shape[1]  # less than one byte for each cell


@every_solver
def test_a_fit_is_an_immutable_float64_record(solver):
    fit = run(solver, table(LOGIT).astype(np.float32), GDP(), LOGIT)
    assert all(part.dtype == np.float64 for part in (fit.mu, fit.U, fit.sigma, fit.V))
    with pytest.raises(AttributeError):
        fit.lam = 1
    with pytest.raises(ValueError, match="read-only"):
        fit.sigma[0] = 1


def test_plain_arrays_that_cannot_be_fitted_name_the_cause():
    with pytest.raises(ValueError, match="holds 2"):
        as_table(np.array([[0, 2]]))
    with pytest.raises(ValueError, match="Column 1 needs a 0 and a 1"):
        spectral_start(np.array([[0, 1], [1, 1]]), 1)


def test_a_fit_that_is_stuck_above_its_tolerance_has_not_converged(monkeypatch):
    X = simulate(60, 20, rank=1, snr=3, random_state=0).X
    assert fit_newton(X, GDP(), 50, spectral_start(X, 1)).converged
    monkeypatch.setattr("lpca_nb.newton._move", lambda point, link: 1e-6)
    assert not fit_newton(X, GDP(), 50, spectral_start(X, 1)).converged
