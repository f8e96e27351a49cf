"""How often each verdict is wrong, on simulated losses whose true means are known."""

import argparse

import numpy as np

from benchmarks.samples import print_header, print_row
from rsbench import Array
from rsbench.analysis.intervals import Bounds, interval
from rsbench.analysis.leaderboard import OVERALL, Leaderboard
from rsbench.analysis.means import mean_and_error
from rsbench.analysis.published import Published, judge, threshold
from rsbench.analysis.ranking import best_set, rarest_seen
from rsbench.core.registry import installed_registry
from rsbench.execution.client.stopping import checkpoints, is_precise
from rsbench.workflows.suites import shipped_scores

LAWS = ("normal", "lognormal", "exploding")
REPLICATIONS = 100


def losses(rng: np.random.Generator, law: str, shape: tuple[int, int]) -> Array:
    """Mean one. The columns are methods, and half of the variance behind a row is the sample's, which they share.

    "exploding" is lognormal, but one loss in a hundred is a thousand times as large.
    """
    z = (rng.standard_normal((shape[0], 1)) + rng.standard_normal(shape)) / np.sqrt(2)
    if law == "normal":
        return 1 + 0.25 * z
    values = np.exp(z - 0.5)
    return values if law == "lognormal" else values * np.where(rng.random(shape) < 0.01, 1000, 1) / 10.99


def ranking(rng: np.random.Generator, trials: int) -> None:
    header = (
        "Any left out, all alike",
        "Best left out, by 10%",
        "Let in, 3 times worse",
        "Let in, 3 times and exploding",
    )
    print_header("Losses", "Methods", *header)
    for law in LAWS:
        for count in (2, 5, 20):
            wrong = np.zeros(4)
            for _ in range(trials):
                alike = losses(rng, law, (REPLICATIONS, count))
                spaced = alike * np.r_[1, np.full(count - 1, 1.1)]
                worse = alike * np.r_[np.ones(count - 1), 3]
                erratic = worse.copy()
                erratic[0, -1] = 1e7
                sets = [best_set(losses).beaten_by for losses in (alike, spaced, worse, erratic)]
                wrong += sets[0] != [None] * count, sets[1][0] is not None, sets[2][-1] is None, sets[3][-1] is None
            print_row(law, count, *(f"{share:.1%}" for share in wrong / trials))


def rare_failures(rng: np.random.Generator, trials: int) -> None:
    """A steady method, and one that is 15% better but a hundred times worse on 2% of the samples."""
    print_header("Replications", "The steady one is put out", "No breakdown occurred", "A run may miss a rate of")
    for count in (30, 100, 300, 1000):
        verdicts = []
        for _ in range(trials):
            breaks = rng.random(count) < 0.02
            drawn = losses(rng, "normal", (count, 2))
            drawn[:, 1] *= 0.85 * np.where(breaks, 100, 1)
            verdicts.append((best_set(drawn).beaten_by[0] is not None, not breaks.any()))
        print_row(f"{count:,}", *(f"{share:.1%}" for share in (*np.mean(verdicts, axis=0), rarest_seen(count))))


def _verdict(ours: Array, theirs: Array, with_error: bool) -> str:
    value, mcse, _ = mean_and_error(theirs)
    figure = Published(value, mcse if with_error else 0.0, theirs.size, 0.0)
    return judge(*mean_and_error(ours)[:2], ours.size, ours, figure, False, threshold(100)).verdict


def verification(rng: np.random.Generator, trials: int) -> None:
    """Each figure is judged as one of a hundred."""
    header = "Right: failed", "Right: inconclusive", "3 times off: passed", "3 times off: inconclusive"
    print_header("Losses", "Published error", *header, "10 times off and exploding: not failed")
    for law in LAWS:
        for with_error in (True, False):
            counts = np.zeros(5)
            for _ in range(trials):
                ours, theirs = (losses(rng, law, (REPLICATIONS, 1))[:, 0] for _ in range(2))
                wild = np.r_[1e7, 10 * ours[1:]]
                right, off, exploded = (_verdict(errors, theirs, with_error) for errors in (ours, 3 * ours, wild))
                passed = off in ("ok", "beyond 3 SE")
                counts += (
                    right == "discrepancy",
                    right == "inconclusive",
                    passed,
                    off == "inconclusive",
                    exploded != "discrepancy",
                )
            print_row(law, "given" if with_error else "missing", *(f"{share:.2%}" for share in counts / trials))


def stop_and_cover(values: Array, truth: float, relative: float, bounds: Bounds) -> tuple[int, bool]:
    """Where ``--target-mcse`` stops with a floor of 30, and whether the 95% interval there holds the truth."""
    n = next(n for n in checkpoints(30) if n >= values.size or is_precise(values[:n], relative, bounds))
    n = min(n, values.size)
    lower, upper = interval(*mean_and_error(values[:n])[:2], n, bounds)
    return n, lower <= truth <= upper


def stopping(rng: np.random.Generator, trials: int) -> None:
    cap = 5000
    print_header("Metric", "Target", "Median replications", "Coverage")
    cases = [(law, 0.1 if law == "exploding" else 0.05) for law in LAWS] + [
        ("0.97", 0.01),
        ("0.97", 0.05),
        ("0.5", 0.05),
    ]
    for law, relative in cases:
        if law in LAWS:
            bounds = None if law == "normal" else (0.0, None)
            runs = [stop_and_cover(losses(rng, law, (cap, 1))[:, 0], 1.0, relative, bounds) for _ in range(trials)]
        else:
            rate = float(law)
            runs = [
                stop_and_cover((rng.random(cap) < rate).astype(float), rate, relative, (0, 1)) for _ in range(trials)
            ]
        counts, covered = np.array(runs).T
        print_row(
            law if law in LAWS else f"a rate of {law}", relative, f"{np.median(counts):,.0f}", f"{covered.mean():.1%}"
        )


def places(rng: np.random.Generator, trials: int) -> None:
    """The shipped scores stand for the truth. Each trial redraws their scenarios and samples, and takes any method."""
    scores = shipped_scores(installed_registry())
    truth = Leaderboard(scores)
    parts, count = list(truth.groups)[1:], len(scores.risk)
    print_header("Interval misses", "Range misses", "Its mean width", "In a part: range misses", "Its mean width")
    rows = []
    for _ in range(trials):
        noisy = scores.on(replications=rng.integers(scores.replications, size=scores.replications))
        chosen = noisy.on(rng.integers(count, size=count))
        apart = [s.model_copy(update={"clean_key": str(k)}) for k, s in enumerate(chosen.header.scenarios)]
        board, method = Leaderboard(chosen.with_header(scenarios=apart)), int(rng.integers(len(scores.labels)))
        _, lower, upper = board.uncertainty(OVERALL)
        row: list[float] = [not lower[method] <= truth.mean_regret(OVERALL)[method] <= upper[method]]
        for drawn, group in ((board, OVERALL), (Leaderboard(noisy), parts[rng.integers(len(parts))])):
            best, worst = drawn.place_range(method, group)
            row += not best <= truth.places(group)[method] <= worst, worst - best + 1
        rows.append(row)
    print_row(*map(format, np.mean(rows, axis=0), (".1%", ".1%", ".1f", ".1%", ".1f")))


def quick_looks(rng: np.random.Generator, trials: int) -> None:
    """Each method that fits p > n takes its turn as the new one, on a few of its shipped samples, drawn at random."""
    scores = shipped_scores(installed_registry())
    truth = Leaderboard(scores)
    print_header(
        "Samples", "Mean error of the regret", "Its spread", "Within two standard errors", "Mean error in place"
    )
    for count in (2, 5, 10):
        looks = []
        for method in np.resize(np.flatnonzero(~truth.tall_only), trials):
            drawn = scores.on(replications=rng.permutation(scores.replications))
            label = scores.labels[method]
            others = [other for other in scores.labels if other != label]
            board = Leaderboard(drawn.part([*others, label], count), drawn.part(others, scores.replications))
            gap = board.mean_regret(OVERALL)[-1] - (whole := truth.mean_regret(OVERALL)[method])
            moved = abs(board.places(OVERALL)[-1] - truth.places(OVERALL)[method])
            looks.append([gap / whole, abs(gap) <= 2 * board.uncertainty(OVERALL)[0][-1], moved])
        gaps, within, moves = np.transpose(looks)
        print_row(count, f"{gaps.mean():+.1%}", f"{gaps.std():.1%}", f"{within.mean():.0%}", f"{moves.mean():.1f}")


PARTS = (ranking, rare_failures, verification, stopping, places, quick_looks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500, help="for each row, and ten times as many for verify")
    parser.add_argument("--only", choices=[part.__name__ for part in PARTS])
    options = parser.parse_args()
    trials = options.trials
    for part in PARTS:
        if options.only in (None, part.__name__):
            part(np.random.default_rng(0), trials * (10 if part is verification else 1))
            print()


if __name__ == "__main__":
    main()
