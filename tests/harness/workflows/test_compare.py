"""Comparing methods on a user's file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsbench
from support import linear_sample, study, write_study


def test_compare_answers_by_column_name_and_notices_an_edit(cli):
    X, y, _ = linear_sample(200)
    frame = pd.DataFrame(X, columns=list("abcdef")).assign(
        twin=X[:, 0] + 0.02 * X[::-1, 5], family=np.arange(200) // 2, y=y
    )
    frame.to_csv("data.csv", index=False)
    command = "compare", "data.csv", "--target", "Y", "--group", "family", "--block", "ab=a,b", "--workers", "0"
    status, out, err = cli(*command)
    assert status == 0 and "100 groups" in err
    assert all(
        title in out
        for title in ("Held-out error", "Fidelity", "Size", "between folds", "vertical 5% vs vertical 10%", "twin")
    )
    results = rsbench.load("results/data")
    chosen = results.selection().query("scenario == 0 and method == 'd-mm'").set_index("column")
    assert chosen.loc["e", ["frequency", "sign"]].tolist() == [1, "positive"] and chosen.loc["c", "frequency"] == 0
    assert chosen.loc["e", "coefficient"] == pytest.approx(2, abs=0.2) and chosen.loc["a", "substitutes"] == "twin"
    rmse = results.summary().query("metric == 'rmse' and fraction == 0.1").set_index("method")["mean"]
    assert rmse["d-mm"] < 1.2 and rmse["ols"] > 3
    frame.to_csv("data.csv", sep=";", decimal=",")
    assert "Computed 0 fits" in cli(*command, "--no-report")[2]
    frame.loc[3, "a"] = 0.5
    frame.to_csv("data.csv", index=False)
    assert "Computed 90 fits" in cli(*command, "--no-report")[2]


def test_a_study_file_names_a_data_file_beside_it():
    Path("sub").mkdir()
    pd.DataFrame(linear_sample(300)[0], columns=list("abcdef")).to_parquet("sub/x.parquet")
    design = {"name": "planted", "path": "x.parquet", "target": "f", "signal": {"a": 1, "c": -1}}
    summary = rsbench.run(
        write_study(study(["oracle-ls"], grid=[{"design": design}]), "sub/s.toml"), workers=0
    ).summary()
    means = summary.set_index("metric")["mean"]
    assert means["size"] == 2 and means["mse"] < 0.03
