import numpy as np
import pytest

from rsbench import Dataset
from rsbench.analysis.diagnosis import remarks


@pytest.mark.parametrize(("columns", "is_code"), [(5, True), (2000, False)])
def test_a_tie_among_rejected_rows_is_a_code_unless_so_many_columns_would_bring_one(columns, is_code):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, columns))
    X[:3, 0] = 0.5
    data = Dataset(X, rng.standard_normal(60), tuple(f"x{j}" for j in range(columns)))
    assert any("0.5 is probably" in line for line in remarks(data, np.arange(60) < 4)) == is_code
