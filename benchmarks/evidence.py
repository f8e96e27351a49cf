"""How often ``compare`` gives each grade of evidence, on small subsamples of the real data sets.

With the response permuted, every grade but "none" is an error. The grades depend only on the file as it is, so no
contamination is added.
"""

import argparse
import contextlib
import io
import itertools
import tempfile
import warnings

import numpy as np

import rsbench
from benchmarks.samples import print_header, print_row
from rsbench import Dataset
from rsbench.analysis.recommendation import GRADES
from rsbench_designs import public_data

_MOST_COLUMNS, _LEAST_OF_A_CLASS = 60, 5


def trial(data: Dataset, rng: np.random.Generator, is_permuted: bool) -> tuple[str, float, float]:
    """The grade, the largest gain, and the model's RMSE over the mean's on the rows that were left out."""
    n = min(int(rng.choice([25, 40, 60, 100])), 2 * data.y.size // 3)
    rows, rest = np.split(rng.permutation(data.y.size), [n])
    X = data.X[:, np.sort(rng.permutation(data.X.shape[1])[:_MOST_COLUMNS])]
    y = rng.permutation(data.y[rows]) if is_permuted else data.y[rows]
    if data.classes and not _LEAST_OF_A_CLASS <= y.sum() <= n - _LEAST_OF_A_CLASS:
        return trial(data, rng, is_permuted)
    response = "binary" if data.classes else None
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stderr(io.StringIO()):
        results = rsbench.compare(X[rows], y, out, contaminations="none", workers=0, response=response)
        assert results.model and results.manifest.advice and results.evidence
        errors = data.y[rest] - np.asarray(results.model.predict(X[rest]), np.float64)
    gain = max(gain for label, gain in results.manifest.advice.gains.items() if label != "null")
    return results.evidence, gain, float(np.linalg.norm(errors) / np.linalg.norm(data.y[rest] - y.mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--permuted", type=int, default=216)
    parser.add_argument("--real", type=int, default=72)
    parser.add_argument("--binary", action="store_true", help="Use the sets with two classes, and only permute them.")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rng, sets = np.random.default_rng(0), [public_data.load(name) for name in public_data.catalogue()]
    sets = [data for data in sets if bool(data.classes) == options.binary]
    noise = [trial(data, rng, True) for data in itertools.islice(itertools.cycle(sets), options.permuted)]
    real = [
        trial(data, rng, False) for data in itertools.islice(itertools.cycle(sets), options.real * (not options.binary))
    ]
    print_header("Subsamples", "Count", *GRADES)
    for name, trials in (("Permuted", noise), ("At least 10% better than the mean", [t for t in real if t[2] < 0.9])):
        print_row(name, len(trials), *(sum(t[0] == grade for t in trials) for grade in GRADES))
    print("Permuted gains at 90%, 95% and 99%:", np.quantile([t[1] for t in noise], [0.9, 0.95, 0.99]).round(2))


if __name__ == "__main__":
    main()
