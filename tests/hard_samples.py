"""Clean samples on which built-in methods have gone wrong. Each function returns X, y and the true slopes."""

import numpy as np


def repeated_rows(seed, how="bootstrap", n=60, p=100):
    """`how` is "bootstrap", "twice" or "once"."""
    rng = np.random.default_rng(seed)
    X, beta = rng.standard_normal((n, p)), np.r_[2, 2, 2, np.zeros(p - 3)]
    y = X @ beta + rng.standard_normal(n)
    rows = {"bootstrap": rng.integers(0, n, n), "twice": np.r_[0:n, 0:n], "once": np.arange(n)}[how]
    return X[rows], y[rows], beta


def strong_group(seed):
    """A tenth of the rows form a group that lies 30 higher."""
    rng = np.random.default_rng(seed)
    X, beta = rng.standard_normal((200, 6)), np.array([30, 1, 1, 0, 0, 0])
    X[:, 0] = np.arange(200) < 20
    return X, X @ beta + rng.standard_normal(200), beta


def noise(seed):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((60, 200)), rng.standard_normal(60), np.zeros(200)


def thirty_slopes(seed):
    rng = np.random.default_rng(seed)
    X, beta = rng.standard_normal((400, 40)), np.r_[np.ones(30), np.zeros(10)]
    return X, X @ beta + rng.standard_normal(400), beta
