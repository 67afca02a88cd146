"""Each penalty is concave and rising, has the slope it states, and thresholds as theory says."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lpca_nb.penalties import GDP, SCAD, ExactRank, Lq, Nuclear, scalar_threshold

PENALTIES = [Nuclear(), GDP(), GDP(0.1), GDP(100), SCAD(), SCAD(1.5), Lq(), Lq(0.1), Lq(1)]
each_penalty = pytest.mark.parametrize("penalty", [*PENALTIES, ExactRank(10**6, GDP())], ids=repr)
D = np.linspace(10, 0, 38)


@each_penalty
@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(sigma=st.floats(0.01, 500), lam=st.floats(0.01, 100))
def test_slope_matches_finite_differences(penalty, sigma, lam):
    h = 1e-6 * sigma
    above, below = penalty.value(np.array([sigma + h, sigma - h]), lam)
    slope = penalty.slope(np.array([sigma]), lam)[0]
    assert slope == pytest.approx((above - below) / (2 * h), rel=1e-4, abs=1e-5 * lam)


@each_penalty
@pytest.mark.parametrize("lam", [0, 0.5, 40])
def test_zero_at_zero_rising_and_concave(penalty, lam):
    sigma = np.linspace(200, 0, 2001)
    value, slope = penalty.value(sigma, lam), penalty.slope(sigma, lam)
    assert value[-1] == 0 and np.all(np.diff(value) <= 0)
    assert slope[0] >= 0 and np.all(slope[1:] >= slope[:-1])
    assert value.any() == slope.any() == (lam > 0)


def test_values():
    sigma = np.array([9.0, 4.0, 1.0])
    np.testing.assert_allclose(Nuclear().value(sigma, 2), [18, 8, 2])
    np.testing.assert_allclose(GDP(2).value(sigma, 2), 2 * np.log([5.5, 3, 1.5]))
    np.testing.assert_allclose(Lq(0.5).value(sigma, 2), [6, 4, 2])
    np.testing.assert_allclose(SCAD(3).value(sigma, 2), [8, 7, 2])


def test_scad_is_flat_far_out_and_lq_is_vertical_at_zero():
    assert not SCAD(3).slope(np.array([1e6, 6.0]), 2).any()
    assert Lq().slope(np.zeros(1), 2) == np.inf


def test_exact_rank_charges_by_place():
    sigma = np.array([5.0, 3.0, 1.0, 0.0])
    np.testing.assert_array_equal(ExactRank(2).value(sigma, 7), [0, 0, np.inf, 0])
    np.testing.assert_array_equal(ExactRank(2).slope(sigma, 7), [0, 0, np.inf, np.inf])
    np.testing.assert_array_equal(ExactRank(2, Nuclear()).value(sigma, 2), [10, 6, np.inf, 0])


def gdp_rule(d, lam, gamma):
    root = np.maximum(d - gamma + np.sqrt(np.maximum((d + gamma) ** 2 - 4 * lam, 0)), 0) / 2
    return np.where((root - d) ** 2 / 2 + lam * np.log1p(root / gamma) < d**2 / 2, root, 0)


@pytest.mark.parametrize(
    ("penalty", "expected"),
    [
        (Nuclear(), np.maximum(D - 2, 0)),
        (Lq(1), np.maximum(D - 2, 0)),
        (ExactRank(5), np.where(np.arange(len(D)) < 5, D, 0)),
        (SCAD(3), np.select([D <= 4, D <= 6], [np.maximum(D - 2, 0), 2 * D - 6], D)),
        (GDP(0.1), gdp_rule(D, 2, 0.1)),
        (GDP(5), gdp_rule(D, 2, 5)),
    ],
)
def test_thresholding_matches_the_closed_forms(penalty, expected):
    assert np.all(np.abs(scalar_threshold(D, penalty, 2) - expected) <= D / 1000)


@pytest.mark.parametrize(
    ("kind", "name", "values"),
    [
        (GDP, "gamma", [0, -1, np.nan, np.inf, "1", None]),
        (SCAD, "gamma", [1, 0.5, np.nan]),
        (Lq, "q", [0, 1.01, np.nan]),
        (ExactRank, "rank", [-1, 2.5, None]),
    ],
)
def test_impossible_parameters_name_the_cause(kind, name, values):
    for value in values:
        with pytest.raises(ValueError, match=f"^{name} must be .* not {value!r}"):
            kind(value)
