import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from mrp_core.jobs.threads import each_in_threads, in_threads


def taken(function, items):
    results, done = [], []
    each_in_threads(function, items, results.append, done.append)
    assert done == [k / len(items) for k in range(1, len(items) + 1)]
    return results


@pytest.mark.parametrize("share", [in_threads, taken])
@pytest.mark.parametrize("count", [1, 20])
def test_results_keep_their_order_and_linear_algebra_has_one_thread(share, count):
    """More threads add in another order, and a cluster's estimates would differ from local ones."""

    def work(item):
        return np.square(item), {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        assert list(share(work, range(count))) == [(item**2, {1}) for item in range(count)]
