"""What ``compare`` advises on the data sets of the real suite, judged on rows that it never saw."""

import argparse
import contextlib
import io
import tempfile
import warnings

import numpy as np
import pandas as pd

import rsbench
from benchmarks.samples import print_header, print_row
from rsbench.analysis.means import mean_and_error
from rsbench.core.registry import load_registry
from rsbench.planning.plan import Overrides, make_plan


def _errors(residuals: rsbench.Array) -> rsbench.Array:
    """The RMSE, and that without the largest quarter of the errors."""
    squares = np.sort(residuals**2)
    return np.sqrt([squares.mean(), squares[: squares.size - squares.size // 4].mean()])


def trial(sample: rsbench.Sample, contaminations: str) -> dict[str, float | str]:
    X, y = sample.held_out
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stderr(io.StringIO()):
        model = rsbench.compare(sample.X, sample.y, out, contaminations=contaminations, workers=0).model
    auto = rsbench.make_method("auto", random_state=0).fit(sample.X, sample.y)
    assert model is not None
    table = model.predictions(X)
    rmse, robust = _errors(y - table["prediction"].to_numpy()) / _errors(y - auto.predict(X))
    outcome = {"advised": model.method, "rmse": rmse, "robust": robust, "far": table["far"].mean()}
    is_bounded = np.isfinite(table["lower"]).all()
    return outcome | ({"coverage": np.mean((table["lower"] <= y) & (y <= table["upper"]))} if is_bounded else {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=1, help="How many of each set's ten splits.")
    parser.add_argument("--contaminations", default="vertical", help="As for compare.")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    plan = make_plan("real", Overrides(), load_registry())
    columns = ["rmse", "robust", "coverage", "far"]
    print_header("Data set", "Advised", "RMSE over auto's", "Robust loss over auto's", "Coverage", "Far rows")
    rows = []
    for scenario, source in zip(plan.scenarios, plan.sources, strict=True):
        if not scenario.is_clean:
            continue
        samples = [source.draw(split, plan.library.datasets) for split in range(options.splits)]
        trials = pd.DataFrame([trial(sample, options.contaminations) for sample in samples])
        rows.append(trials.reindex(columns=columns).mean())
        advised = ", ".join(dict.fromkeys(trials["advised"]))
        print_row(scenario.design_params["dataset"], advised, *(f"{value:.3f}" for value in rows[-1]))
    frame = pd.DataFrame(rows)
    logs = [mean_and_error(np.log(frame[name].to_numpy()))[:2] for name in columns[:2]]
    means = [(np.exp(mean), np.exp(mean) * error) for mean, error in logs]
    means += [mean_and_error(frame[name].dropna().to_numpy())[:2] for name in columns[2:]]
    print_row("Mean (standard error)", "", *(f"{mean:.3f} ({error:.3f})" for mean, error in means))


if __name__ == "__main__":
    main()
