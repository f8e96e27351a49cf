"""abess, with five folds. It refuses constant columns, so those are kept from it."""

import numpy as np
from abess.linear import LinearRegression

import rsbench


def fit(X, y):
    varies, slopes = np.ptp(X, axis=0) > 0, np.zeros(X.shape[1])
    model = LinearRegression(cv=5).fit(X[:, varies], y)
    slopes[varies] = model.coef_
    return model.intercept_, slopes


@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("abess", fit)]
