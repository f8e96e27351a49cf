"""One path of penalties, beside the Python packages that solve the same problem. Folds would only repeat it."""

import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

import rsbench
from benchmarks.objectives import mean_loss
from benchmarks.samples import draw_wide, print_header, print_row, seconds
from rsbench import Array

# Each takes standardised X, y with mean 0 and variance 1, a tolerance and our fitted model. It returns the slopes'
# path and the intercepts.
Peer = Callable[[Array, Array, float, Any], tuple[Array, Array | float]]


def _adelie(X: Array, y: Array, tol: float, ours: Any) -> tuple[Array, Array]:
    import adelie

    share = getattr(ours, "l1_ratio", 1.0)
    options = {"alpha": share, "lmda_path": ours.lambdas_, "tol": tol**2, "early_exit": False, "progress_bar": False}
    state = adelie.grpnet(X, adelie.glm.gaussian(y), **options)
    return state.betas.toarray(), state.intercepts


def _celer(X: Array, y: Array, tol: float, ours: Any) -> tuple[Array, float]:
    from celer import celer_path

    share = getattr(ours, "l1_ratio", 1.0)
    return celer_path(X, y, "lasso", alphas=ours.lambdas_, l1_ratio=share, tol=tol)[1].T, 0.0


def _skglm(X: Array, y: Array, tol: float, ours: Any) -> tuple[Array, Array | float]:
    from skglm import datafits, penalties, solvers

    if hasattr(ours, "gamma_"):
        solver = solvers.AndersonCD(tol=tol * ours.gamma_)
        path = solver.path(X, y, datafits.Huber(ours.gamma_), penalties.L1(1.0), ours.lambdas_ * ours.gamma_)[1]
        return path[:-1].T, path[-1]
    penalty = penalties.L1_plus_L2(1.0, getattr(ours, "l1_ratio", 1.0))
    solver = solvers.AndersonCD(tol=tol, fit_intercept=False)
    return solver.path(X, y, datafits.Quadratic(), penalty, ours.lambdas_)[1].T, 0.0


def _quantes(X: Array, y: Array, tol: float, ours: Any) -> tuple[Array, Array]:
    from quantes.linear import high_dim

    solver = high_dim(X, y, options={"tol": tol})
    path = solver.l1_path(0.5, ours.lambdas_, h=ours.bandwidth_, kernel="Gaussian", standardize=False)["beta_seq"]
    return path[1:].T, path[0]


_SQUARES: dict[str, Peer] = {"adelie": _adelie, "celer": _celer, "skglm": _skglm}
RACES: dict[str, dict[str, Peer]] = {
    "lasso-cv": _SQUARES,
    "enet-cv": _SQUARES,
    "huber-cv": {"skglm": _skglm},
    "smoothed-quantile": {"quantes": _quantes},
}
# A peer gets the loosest of these tolerances at which no objective is more than a share _SLACK above ours.
_TOLERANCES, _SLACK = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7), 1e-4


def _objectives(name: str, ours: Any, X: Array, y: Array, slopes: Array, intercepts: Array | float) -> Array:
    r = y - np.reshape(intercepts, (-1, 1)) - slopes @ X.T
    losses = np.array([mean_loss(name, ours, row) for row in r])
    share = getattr(ours, "l1_ratio", 1.0)
    return losses + ours.lambdas_ * (share * np.abs(slopes) + (1 - share) * slopes**2 / 2).sum(axis=1)


def _race(name: str, peer: Peer, n: int, samples: int) -> list[tuple[float, float, float]]:
    """For each sample: our seconds, the peer's, and the largest ratio of its objective to ours."""
    ours = rsbench.make_method(name, tuning="bic", extend=False)
    tolerances = list(_TOLERANCES)
    timings: list[tuple[float, float, float]] = []
    for seed in (0, *range(samples)):
        sample = draw_wide(n, 1000, seed)
        X = np.asfortranarray((sample.X - sample.X.mean(axis=0)) / sample.X.std(axis=0))
        y = (sample.y - sample.y.mean()) / sample.y.std()
        mine = seconds(ours, X, y, seed)
        reached = _objectives(name, ours, X, y, ours.coef_path_[:, 1:], ours.coef_path_[:, 0])
        while True:
            start = time.perf_counter()
            path = peer(X, y, tolerances[0], ours)
            theirs = time.perf_counter() - start
            ratio = float(np.max(_objectives(name, ours, X, y, *path) / reached))
            # The first pass warms both up, and settles the tolerance.
            if timings or ratio <= 1 + _SLACK or len(tolerances) == 1:
                break
            tolerances.pop(0)
        timings.append((mine, theirs, ratio))
    return timings[1:]


def against_python_peers(samples: int) -> None:
    warnings.simplefilter("ignore")
    print_header("Path, p = 1,000", "n", "Peer", "rsbench, ms", "Peer, ms", "Times faster", "Its objective over ours")
    for name, peers in RACES.items():
        for n in (100, 500) if peers is _SQUARES else (500,):
            for package, peer in peers.items():
                cells = ["", "not installed", "", ""]
                if find_spec(package):
                    mine, theirs, ratio = np.median(_race(name, peer, n, samples), axis=0)
                    cells = [f"{1e3 * mine:.0f}", f"{1e3 * theirs:,.0f}", f"{theirs / mine:.1f}", f"{ratio:.5f}"]
                print_row(f"`{name}`", n, package, *cells)
