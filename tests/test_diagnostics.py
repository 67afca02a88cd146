"""R-hat, the effective size and the shape of the draws, against ArviZ."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from lpca_nb.mcmc.diagnostics import effective_size, r_hat

# Two processes that import ArviZ at once race for a file in its cache, so only one may.
pytestmark = pytest.mark.xdist_group("arviz")


@pytest.fixture
def az():
    with warnings.catch_warnings(action="ignore"):  # it announces its next version
        return pytest.importorskip("arviz")


@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (3, 40)])
@pytest.mark.parametrize("memory", [-0.6, 0, 0.5, 0.95, 1])
def test_they_equal_those_of_arviz(shape, memory, az):
    rng = np.random.default_rng(0)
    draws = signal.lfilter([1], [1, -memory], rng.standard_t(2, (*shape, 20)), axis=1)
    draws[0, :, 0] += 3
    draws[0, :, 1] *= 5
    draws[:, :, 2] = draws[:, :, 2].round()  # ties, as rejections make them
    data = az.convert_to_dataset(draws)
    assert_allclose(r_hat(draws), az.rhat(data)["x"], rtol=1e-9)
    assert_allclose(effective_size(draws), az.ess(data)["x"], rtol=1e-9)


def test_the_examples_of_the_manual_run_and_arviz_agrees_with_the_summary(az):
    page = (Path(__file__).parents[1] / "docs/posterior.md").read_text(encoding="utf-8")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(code, names)
    for name in "slopes", "coef":
        theirs = az.summary(names["data"], var_names=[name], round_to="none")
        ours = names["draws"].summary(name)[["mean", "std", "r_hat", "ess"]]
        assert_allclose(ours, theirs[["mean", "sd", "r_hat", "ess_bulk"]], rtol=1e-3)
    assert not names["filled"].isna().any(axis=None)
