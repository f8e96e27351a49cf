"""Released functions that no method uses any longer still work."""

import numpy as np
from rsbench_methods.solvers.chain import Start, run_chain

from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.suspects import find_suspects
from support import linear_sample


def test_the_first_sampler_of_auto_finds_the_slopes():
    X, y, beta = linear_sample(200)
    problem = prepare(X, y)
    start = Start(np.zeros(problem.p + 1), 1.0, np.ones(problem.n, bool))
    chain = run_chain(problem, find_suspects(problem), start, 40, np.random.default_rng(0))
    np.testing.assert_allclose(problem.to_caller(chain.coef)[1], beta, atol=0.3)
