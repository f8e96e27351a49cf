"""Each part of numba, Dask and scikit-learn that we use without a promise: it works today, and we can do without it."""

import sys
import time
from pathlib import Path
from types import SimpleNamespace

import dask
import numba
import numpy as np
import pytest
from distributed import Client
from sklearn.base import BaseEstimator

import rsbench
from rsbench.core import numba_cache
from rsbench.execution import machine
from rsbench.execution.client.cluster import DaskExecutor
from rsbench.execution.fitting import compiling
from rsbench.execution.workers.dask_plugin import _memory_of_a_thread
from support import assert_same_results, python, run, study


def test_numba_names_its_files_as_we_expect_and_tells_when_it_compiles():
    assert numba_cache.can_key_kernels()
    told = []
    with compiling.watching_compiles(told.append, lambda: told.append("compiling")) as watch:
        numba.njit(lambda: 1)()
    assert not watch.blind and told[:3] == [True, "compiling", False]


def test_if_numba_names_its_files_otherwise_no_stale_machine_code_is_loaded():
    Path("mine.py").write_text(
        "import numba, numpy as np, rsbench\nfrom callee import level\n"
        "@numba.njit(cache=True)\ndef own():\n    return level()\n"
        "@numba.njit\ndef keyed():\n    return level()\nrsbench.cache_kernel(keyed, str(level.py_func()))\n"
        "@rsbench.hookimpl\ndef rsbench_methods():\n"
        "    return [rsbench.Method('mine', lambda X, y: np.full(X.shape[1], own() + keyed()))]\n"
    )
    program = (
        "import sys, rsbench, numba.core.caching as c\n"
        "c.CacheImpl.get_filename_base = lambda self, name, flags: name.partition('@')[0]\n"
        "study = {'replications': 1, 'methods': ['mine'], 'grid': [{'design': 'ar1'}]}\n"
        "print(rsbench.run(study, plugins='mine.py', workers=0).coefficients(0, 'mine')['x1'].item(), file=sys.stderr)"
    )
    for level in (1.0, 2.0):
        Path("callee.py").write_text(f"import numba\n@numba.njit\ndef level():\n    return {level}\n")
        assert float(python("-c", program).split()[-1]) == 2 * level


@pytest.mark.parametrize("change", ["no events", "other events"])
def test_without_numbas_events_a_first_fit_is_a_warm_up(change, monkeypatch):
    if change == "no events":
        monkeypatch.setattr(compiling, "event", None)
    else:
        monkeypatch.setattr("numba.core.event._builtin_kinds", frozenset())

    def counts(X, y):
        with open("calls", "a") as file:
            file.write(".")
        return np.full(X.shape[1], len(Path("calls").read_text()))

    results = run(study([counts], 3, grid=[{"design": "ar1"}]))
    assert results.coefficients(0, "counts")["x1"].tolist() == [2, 3, 4]


@pytest.fixture
def client():
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    # The worker lives in this process, and would pause for good once earlier tests have filled that to its limit.
    with (
        dask.config.set({"distributed.worker.memory.pause": False}),
        Client(n_workers=1, threads_per_worker=2, memory_limit=10**9, set_as_default=False, **options) as client,
    ):
        yield client


def test_dask_answers_our_direct_requests(client):
    def never(**arguments):
        raise AssertionError("the public call was needed")

    executor = DaskExecutor(client, "trial")
    assert list(executor._ask("ncores", never, 30).values()) == [2] and executor._address.startswith("tcp://")
    assert [_memory_of_a_thread(worker) for worker in client.cluster.workers.values()] == [5 * 10**8]
    futures = client.map(abs, [-1, -2])
    while not all(future.done() for future in futures):
        time.sleep(0.01)
    assert list(executor._gather(futures).values()) == [1, 2]


def test_a_run_needs_only_dasks_public_calls(client):
    class Public:
        scheduler = None

        def __getattr__(self, name):
            if name == "sync":
                raise AttributeError(name)
            return getattr(client, name)

    assert_same_results(rsbench.run(study(["ols"]), "public", client=Public()), run(study(["ols"])))
    assert list(client.run(lambda dask_worker: dask_worker.rsbench_runs).values()) == [{}]
    assert _memory_of_a_thread(SimpleNamespace()) == machine.memory_share(machine.local_cores())


def test_cores_are_counted_without_dask_too(monkeypatch):
    from dask.system import CPU_COUNT

    monkeypatch.setitem(sys.modules, "dask.system", None)
    assert machine.local_cores() >= CPU_COUNT >= 1


def test_a_bad_parameter_is_named_early_by_scikit_learns_check_and_else_by_each_fit(monkeypatch):
    spec = study([{"name": "sklearn.linear_model.Ridge", "alpha": -1}], 1)
    with pytest.raises(rsbench.UsageError, match="alpha"):
        run(spec)

    class Later(BaseEstimator):
        _parameter_constraints = None

        def _validate_params(self, context):
            raise AssertionError

        def fit(self, X, y):
            raise ValueError("alpha is negative")

    assert set(run(study([Later], 1)).fits()["message"]) == {"ValueError: alpha is negative"}
