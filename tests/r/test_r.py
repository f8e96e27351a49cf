import os
import re
from pathlib import Path

import numpy as np
import psutil
import pytest

import rsbench
from rsbench_r import RRegressor, r_method
from rsbench_r.session import why_unavailable
from support import ROOT, alive, needs, reference, stacked, study, wait_until

needs_r = needs("Rscript")


@needs_r
def test_the_transfer_is_exact_and_one_process_serves_all_fits():
    X, y = np.random.default_rng(0).standard_normal((4, 3)) * [1, 1e-300, 1e300], np.array([np.pi, 1, 2, 3])
    assert stacked(RRegressor("function(x, y) c(y[1], x[2, ])").fit(X, y)).tolist() == [np.pi, *X[1]]
    pids = {
        RRegressor(f"function(x, y) {{ cat('noise'); print({k}); c(Sys.getpid(), x[1, ]) }}").fit(X, y).intercept_
        for k in (1, 2)
    }
    assert len(pids) == 1 and pids != {os.getpid()}


@needs_r
def test_parameters_stay_data_and_seeds_come_from_the_caller():
    X, y, text = np.eye(4, 3), np.ones(4), '"); quit(); ("é\\\n'
    model = RRegressor(
        "function(x, y, s, v, none) c(nchar(s), v, is.null(none))", {"s": text, "v": [0.1, -2], "none": None}
    )
    assert stacked(model.fit(X, y)).tolist() == [len(text), 0.1, -2, 1]
    draws = [RRegressor("function(x, y) runif(4)", random_state=seed).fit(X, y).intercept_ for seed in (1, 1, 2)]
    assert draws[0] == draws[1] != draws[2]


@needs_r
def test_errors_crashes_and_timeouts_become_statuses():
    pid_file = Path("pid").resolve()
    bodies = {
        "error": "stop('singular')",
        "crashed": "tools::pskill(Sys.getpid(), 9)",
        "timeout": f"{{ cat(Sys.getpid(), file = '{pid_file}'); repeat {{}} }}",
        "not applicable": "not_applicable('too small')",
        "not converged": "{ warning('failed to converge'); numeric(7) }",
        "ok": "{ Sys.sleep(0.1); coef(lm(y ~ x)) }",
    }
    methods = [r_method(status, f"function(x, y) {body}") for status, body in bodies.items()]
    grid = [{"design": {"name": "ar1", "p": 6}}]
    fits = rsbench.run(study([*methods, "ols"], 1, grid=grid), workers=0, timeout=5).fits().set_index("method")
    assert fits["status"].tolist() == [*bodies, "ok"] and "singular" in fits.loc["error", "message"]
    assert fits.loc["ok", "mse"] == pytest.approx(fits.loc["ols", "mse"]) and fits.loc["ok", "seconds"] >= 0.1
    pid = int(pid_file.read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or not alive(psutil.Process(pid)))


@needs_r
@pytest.mark.parametrize(
    ("name", "params", "key", "field", "tolerance"),
    [
        pytest.param("r-rlm-mm", {}, "mm_rlm", "coef", 0.005, marks=needs("R:MASS")),
        pytest.param("r-lmrob", {}, "mm_lmrob", "coef", 0.005, marks=needs("R:robustbase")),
        ("r-hqreg", {}, "huber_lasso", "selected_coef", 1e-4),
        ("r-rqpen", {}, "median_scad", "selected_coef", 1e-4),
        ("r-rlars", {"max_size": 4}, "rlars", "coef", 0.005),
    ],
)
def test_wrappers_give_the_reference_values(name, params, key, field, tolerance):
    from rsbench.core.registry import load_registry

    if name not in ("r-rlm-mm", "r-lmrob") and (reason := load_registry().get("methods", name).unavailable()):
        pytest.skip(reason)
    X, y, known = reference("vertical")
    np.testing.assert_allclose(
        stacked(rsbench.make_method(name, random_state=1, **params).fit(X, y)), known[key][field], atol=tolerance
    )


@needs_r
def test_ltsreg_reaches_a_trimmed_sum_like_the_references():
    X, y, known = reference("vertical")
    squares = np.sort((y - rsbench.make_method("r-ltsreg", random_state=1).fit(X, y).predict(X)) ** 2)
    assert squares[: known["lts"]["h"]].sum() == pytest.approx(known["lts"]["trimmed_rss"], rel=0.1)


@needs_r
def test_the_manuals_example_runs(cli):
    Path("mine.py").write_text(re.search(r"```python\n(.*?)```", (ROOT / "docs" / "r.md").read_text(), re.DOTALL)[1])
    assert cli("check", "r-huber", "--plugin", "mine.py")[0] == 0
    assert "install.packages" in why_unavailable(("noSuchPackage",))


def test_without_r_its_methods_are_unavailable_and_peers_skips_them(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "unavailable: R is not installed" in cli("list", "methods")[1]
    status, _, err = cli("run", "quickstart", "--methods", "r-lmrob")
    assert status == 2 and "robustbase" in err
    status, out, err = cli("run", "peers", "--replications", "1", "--workers", "0", "--no-report")
    assert status == 0 and "Skipping r-rlm-mm" in err and "statsmodels-detsmm" in out and "failed" not in out


@needs("R:MASS")
def test_non_convergence_is_recognised_in_any_language(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "de")
    stalls = r_method("stalls", "function(x, y) coef(MASS::rlm(cbind(1, x), y, maxit = 1))")
    language = r_method("language", "function(x, y) stop(Sys.getenv('LANGUAGE'))")
    fits = rsbench.run(study([stalls, language], 1, grid=[{"design": "ar1"}]), workers=1).fits()
    assert fits["status"][0] == "not converged" and fits["message"][1].startswith("RError: en (")


@needs_r
def test_an_r_file_is_a_method_with_parameters_and_edits_are_seen(cli):
    code = """# Ridge regression. It does not need noSuch::package.
penalised <- function(x, l) crossprod(x) + diag(c(0, rep(l, ncol(x) - 1)))
ridge <- function(x, y, lambda = 0, label = "caf\u00e9", size = ncol(x)) {
  solve(penalised(cbind(1, x), lambda), crossprod(cbind(1, x), y))
}
"""
    Path("ridge.R").write_bytes(code.replace("\n", "\r\n").encode("utf-8-sig"))
    spec = study([{"name": "ridge", "sweep": {"lambda": [0, 50]}}, "ols"], 2)
    results = rsbench.run(spec, "out", plugins="ridge.R", workers=1)
    plain, shrunk, ols = (results.values(0, label, "mse") for label in results.methods)
    assert plain == pytest.approx(ols) and (shrunk > ols).all()
    Path("ridge.R").write_text(code.replace("solve(", "0 * solve("))
    assert not rsbench.run(spec, "out", plugins="ridge.R", workers=0).values(0, "ridge lambda=0", "size").any()
    Path("broken.R").write_text("function(x, y) {\n  1 +* 2\n}")
    status, _, err = cli("list", "methods", "--plugin", "broken.R")
    assert status == 2 and "broken.R is not valid R" in err and "2:" in err


@needs_r
@pytest.mark.parametrize(
    ("peer", "ours"),
    [
        pytest.param(f"r-{package}", ours, marks=needs(f"R:{package}"))
        for package, ours in {
            "glmnet": "lasso-cv",
            "quantreg": "quantile-lasso",
            "conquer": "smoothed-quantile",
        }.items()
    ],
)
def test_debians_peers_fit_as_their_counterparts_do(peer, ours):
    X, y, _ = reference("clean")
    theirs, model = (rsbench.make_method(name, random_state=1).fit(X, y) for name in (peer, ours))
    # Each deals its own folds, and so may choose another point of the same path.
    gaps = np.std((model.coef_path_[:, 1:] - theirs.coef_) @ X.T, axis=1)
    assert theirs.coef_.any() and gaps.min() < 0.02 * y.std()
