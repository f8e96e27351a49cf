"""A method that waits for a file, and one that leaks."""

import time
from pathlib import Path

import numpy as np

import rsbench


def waits(X, y, file=""):
    while not Path(file).exists():
        time.sleep(0.02)
    return X[0]


def leaks(X, y):
    vars(np).setdefault("leaked", []).append(np.ones(12_000_000))
    time.sleep(0.1)
    return X[0]


@rsbench.hookimpl
def rsbench_methods():
    patient = rsbench.Method("patient", lambda X, y: time.sleep(0.2) or X[0])
    return [rsbench.Method("waits", waits), rsbench.Method("leaks", leaks), patient]
