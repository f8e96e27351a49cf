"""What a stress search concludes from its counts of broken fits."""

from collections.abc import Sequence

from scipy.stats import binomtest

DIRECTIONS = ("vertical", "along", "across", "cellwise")


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """A 95% interval for a proportion."""
    interval = binomtest(successes, trials).proportion_ci(0.95, method="wilson")
    return interval.low, interval.high


def breakdown(points: Sequence[tuple[float, int, int]]) -> dict[str, float | None]:
    """From (fraction, broken, trials) in rising order: the first fraction at which most fits break, and its interval.

    ``lower`` is the last fraction up to which significantly fewer than half break, and ``upper`` the first at which
    significantly more do. None means beyond the fractions tried.
    """
    lower = 0.0
    for fraction, broken, trials in points:
        if wilson(broken, trials)[1] >= 0.5:
            break
        lower = fraction
    return {
        "fraction": next((fraction for fraction, broken, trials in points if 2 * broken > trials), None),
        "lower": lower,
        "upper": next((fraction for fraction, broken, trials in points if wilson(broken, trials)[0] > 0.5), None),
    }
