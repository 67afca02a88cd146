"""Linear algebra is on one thread while any fit runs, and gets its threads back afterwards."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from lpca_nb.engine import cores as threads
from lpca_nb.engine import tiles
from lpca_nb.engine.cores import one_thread
from lpca_nb.table import as_table


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def in_a_passing_thread(function, *args):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *args).result()


@pytest.fixture
def two_threads():
    """BLAS as in a fresh program. A limit held by this thread would lock the others out."""
    if not blas_threads() or any(map(threads._is_per_thread, threads._libraries())):
        pytest.skip("this BLAS has no limit for the whole process")
    limit = in_a_passing_thread(threadpool_limits, 2, "blas")
    assert blas_threads() == {2}
    yield
    in_a_passing_thread(limit.restore_original_limits)


@pytest.mark.parametrize("first_out", [0, 1])
def test_the_last_fit_to_end_lifts_the_limit_in_whichever_thread(two_threads, first_out):
    with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b:
        fits = [(a, ExitStack()), (b, ExitStack())]
        for thread, fit in fits:
            thread.submit(fit.enter_context, one_thread()).result()
        found = []
        for thread, fit in fits[first_out], fits[1 - first_out]:
            thread.submit(fit.close).result()
            found.append(blas_threads())
        assert found == [{1}, {2}]
        with threadpool_limits(1):  # the two threads still live, and have not kept control
            assert blas_threads() == {1}


def test_a_failed_fit_lifts_the_limit_and_the_users_own_limit_stays(two_threads):
    with pytest.raises(ZeroDivisionError), one_thread():
        raise ZeroDivisionError
    assert blas_threads() == {2}
    with threadpool_limits(1):
        with one_thread():
            pass
        assert blas_threads() == {1}
    assert blas_threads() == {2}


class LikeMKL(threading.local):
    """A library whose limit belongs to the thread that sets it."""

    internal_api, num_threads = "mkl", 4

    def set_num_threads(self, number):
        self.num_threads = number


def test_a_limit_for_each_thread_is_set_and_lifted_in_each(monkeypatch):
    library = LikeMKL()
    monkeypatch.setattr(threads, "_libraries", lambda: [library])
    first, second = ExitStack(), ExitStack()
    with ThreadPoolExecutor(1) as other:
        other.submit(first.enter_context, one_thread()).result()
        with second:
            second.enter_context(one_thread())
            other.submit(first.close).result()
            assert other.submit(lambda: library.num_threads).result() == 4
            assert library.num_threads == 1
            table = as_table(np.zeros((1024, 1024)))
            assert tiles.over_bands(table, lambda band: library.num_threads) == [1, 1]
    assert library.num_threads == 4
