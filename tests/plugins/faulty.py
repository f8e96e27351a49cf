"""Methods that go wrong in every way, each on the samples whose first response is positive."""

import ctypes
import os
import sys
import time

import numba
import numpy as np

import rsbench


@numba.njit
def _spin(x):
    while x > 0:
        x = x * 1.0000001 % 7 + 1
    return x


def _exhaust_memory(X):
    blocks = []
    for _ in range(60):
        blocks.append(np.ones(10_000_000))
        time.sleep(0.02)


def _overwrite(X):
    X.flags.writeable = True
    X[:] = 0


def _raise(X):
    raise RuntimeError("half finished")


def _print(X):
    print("noise")
    os.write(1, b"\x80noise\n")


FAULTS = {
    "raises": _raise,
    "exits": lambda X: sys.exit(3),
    "nan": lambda X: np.full(X.shape[1], np.nan),
    "shape": lambda X: np.zeros(X.shape[1] + 3),
    "writes": lambda X: X.fill(0),
    "forces-a-write": _overwrite,
    "prints": _print,
    "hangs": lambda X: _spin(1.5),
    "hogs": _exhaust_memory,
    "segfaults": lambda X: ctypes.string_at(0),
    "dies": lambda X: os._exit(7),
    "needs-a-setting": lambda X: os.environ["PRESENT"] and None,
}


class Faulty:
    def __init__(self, fault):
        self.fault = fault

    def fit(self, X, y):
        result = FAULTS[self.fault](X) if y[0] > 0 else None
        self.coef_, self.intercept_ = np.zeros(X.shape[1]) if result is None else result, 0.0
        return self


@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method(name, Faulty, params={"fault": name}) for name in FAULTS]


@rsbench.hookimpl
def rsbench_metrics():
    return [rsbench.Metric("first", lambda fit, sample: sample.y[0])]
