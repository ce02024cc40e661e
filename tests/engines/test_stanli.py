import json
import subprocess
import sys

import numpy as np
import psutil
import pytest

from mrp_core import MRPSpec
from mrp_core.engines.sampler import chain_seed
from mrp_core.engines.stan import Stanli
from mrp_core.engines.stan_io import to_json
from mrp_core.errors import InputError, JobError
from mrp_core.jobs import LocalRunner
from tests.engines.example import DATA, assert_is_the_posterior, quiet, request


def run(request, workers=2, progress=quiet):
    with LocalRunner(workers) as runner:
        return Stanli().run_program(request, runner, progress)


@pytest.fixture(scope="module")
def samples():
    return run(request())


def test_draws_follow_the_exact_posterior(samples):
    assert_is_the_posterior(samples)


def test_draws_depend_on_neither_the_cores_nor_the_number_of_chains(samples):
    more = run(request(chains=3, inits=[*request().inits, request().inits[0]]), workers=1)
    np.testing.assert_array_equal(more.variables["beta"][:2], samples.variables["beta"])
    assert not np.array_equal(more.variables["beta"][2], more.variables["beta"][0])


def test_neighbouring_seeds_share_no_chain():
    assert len({chain_seed(seed, chain) for seed in range(20) for chain in range(8)}) == 160


@pytest.mark.parametrize(
    "change",
    [{"inits": None}, {"inv_metric": None}, {"step_size": 0.37}, {"target_accept": 0.8}, {"max_depth": 1}, {"seed": 0}],
    ids=lambda change: next(iter(change)),
)
def test_each_setting_reaches_the_sampler(samples, change):
    changed = run(request(**{"chains": 1, "inits": request().inits[:1], **change}))
    assert not np.array_equal(changed.variables["beta"][0], samples.variables["beta"][0])


def test_progress_is_real_and_an_interrupt_leaves_no_worker():
    before = set(psutil.Process().children(recursive=True))

    def interrupt_midway(stage, fraction):
        if 0 < fraction < 1:
            raise KeyboardInterrupt

    with LocalRunner(1) as runner:
        with pytest.raises(KeyboardInterrupt):
            Stanli().run_program(request(warmup=5_000_000), runner, interrupt_midway)
        assert set(psutil.Process().children(recursive=True)) <= before


def test_data_that_stan_rejects_fails_with_its_reason():
    with pytest.raises(JobError, match=r"Stan could not fit.*sigma"):
        run(request(data={**DATA, "sigma": -1.0}))


def test_a_mistyped_variable_does_not_pass_for_an_empty_one():
    with pytest.raises(ValueError, match="no variable betta"):
        run(request(keep=("betta",)))


def test_an_unknown_engine_lists_the_known():
    with pytest.raises(InputError, match=r"stanli.*cmdstan"):
        MRPSpec(data="-", formula="y ~ 1", engine="pymc")


def test_stanli_is_not_loaded_by_the_caller():
    code = "import sys, mrp_core.engines.stan as e; e.Stanli().check_installed(); sys.exit('stanli' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_json_keeps_values_order_and_integers():
    values = {
        "strided": np.arange(6, dtype=np.uint8).reshape(2, 3).T,
        "flags": np.array([True, False]),
        "single": np.array([0.1], dtype=np.float32),
        "odd": np.array([[1.5, np.nan], [np.inf, -np.inf]]),
        "huge": 3_000_000_000,
    }
    assert json.dumps(json.loads(to_json(values))) == json.dumps(
        {
            "strided": [[0, 3], [1, 4], [2, 5]],
            "flags": [1, 0],
            "single": [float(np.float32(0.1))],
            "odd": [[1.5, "NaN"], ["Inf", "-Inf"]],
            "huge": 3e9,
        }
    )
