"""A SciPy sparse X gives the fit that the dense one does."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import rsbench


def sample(n, p, density):
    rng = np.random.default_rng(0)
    X = sparse.csc_matrix((rng.random(int(n * p * density)), rng.integers(0, [[n], [p]], (2, int(n * p * density)))))
    X = sparse.hstack((rng.poisson(1.0, (n, 3)), X, np.ones((n, 1))), "csr")
    return X, X[:, :3] @ [3.0, -2.0, 1.0] + rng.standard_normal(n)


@pytest.mark.parametrize("shape", [(200, 30), (60, 150)])
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("lasso-cv", {}),
        ("lasso-cv", {"tuning": "bic", "standardize": False, "unpenalized": [5]}),
        ("enet-cv", {}),
        ("huber-cv", {}),
        ("smoothed-quantile", {}),
        ("auto", {}),
    ],
)
def test_the_fit_is_the_dense_one(name, params, shape):
    X, y = sample(*shape, 0.2)
    own, dense = (rsbench.make_method(name, random_state=0, **params).fit(form, y) for form in (X, X.toarray()))
    np.testing.assert_allclose(own.coef_, dense.coef_, atol=1e-3)
    np.testing.assert_allclose(own.predict(X), dense.predict(X.toarray()), atol=1e-3)
    np.testing.assert_array_equal(own.outliers_, dense.outliers_)


def test_the_lasso_does_not_make_it_dense():
    X, y = sample(2000, 20_000, 0.002)
    model = rsbench.make_method("lasso-cv", random_state=0, n_lambdas=20, min_ratio=0.03)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.flatnonzero(abs(model.coef_) > 0.8).tolist() == [0, 1, 2] and peak < 2000 * 20_000 * 8 / 5
