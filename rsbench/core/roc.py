"""The area under the ROC curve. scikit-learn's takes longer to check its input than a small fit takes."""

import numpy as np

from rsbench.core.samples import Array


def area_under_roc(y: Array, scores: Array) -> float:
    """The chance that a row of class 1 scores above one of class 0. A tie counts as half."""
    zeros = np.sort(scores[y == 0])
    below, not_above = (np.searchsorted(zeros, scores[y == 1], side).mean() for side in ("left", "right"))
    return float(below + not_above) / (2 * zeros.size)
