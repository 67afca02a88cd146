"""Settings and fixtures for all the tests."""

import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

# The tests run side by side, a core each. BLAS reads this when NumPy is first imported.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import matplotlib.pyplot as plt  # noqa: E402

pytest_plugins = ["command"]

# Not through MPLBACKEND: kernels would inherit that, and show no figures.
plt.switch_backend("agg")

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def pytest_collection_finish():
    # The modules and the test cases stay to the end, so the garbage collector can skip them.
    gc.freeze()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def read(tmp_path):
    """A function that gives text or bytes to `read_binary`, as a file."""
    from lpca_nb import read_binary

    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_binary(path, **options)

    return read


@pytest.fixture(scope="session")
def copy_project():
    """A function that copies the project's sources to a new folder, and returns that folder."""
    made = [".*", "__pycache__", "*.egg-info", "_build", "build", "dist", "results", "venv"]
    root, ignore = Path(__file__).parents[1], shutil.ignore_patterns(*made)
    return lambda folder: shutil.copytree(root, folder, ignore=ignore)
