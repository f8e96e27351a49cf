"""One sample as a file for another program."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from rsbench.core.samples import Sample
from rsbench.errors import UsageError


def _rds(sample: Sample, seed: int) -> bytes:
    import rdata

    content = {"x": sample.X, "y": sample.y, "seed": seed, "contaminated": sample.contaminated}
    if sample.truth and sample.truth.beta is not None:
        content["beta"] = np.asarray(sample.truth.beta, np.float64)
    with tempfile.TemporaryDirectory() as folder:
        rdata.write_rds(Path(folder, "sample.rds"), content)
        return Path(folder, "sample.rds").read_bytes()


def sample_file(sample: Sample, seed: int, suffix: str) -> bytes:
    if suffix.lower() == ".rds":
        return _rds(sample, seed)
    if suffix.lower() != ".csv":
        raise UsageError("the file for a sample must end in .csv or .rds")
    columns = ["y", *(f"x{j}" for j in range(1, sample.X.shape[1] + 1))]
    frame = pd.DataFrame(np.column_stack((sample.y, sample.X)), columns=columns)
    return frame.to_csv(index=False, lineterminator="\n", float_format="%.17g").encode()
