from pathlib import Path

import numpy as np
import pytest

from rsbench import UsageError
from rsbench.core.registry import load_registry
from rsbench.planning.plan import Overrides, make_plan
from support import UCI, study

GOOD = """name = "mine"
replications = 2
methods = ["ols", { name = "d-mm", label = "strict", kappa = 4 }]
metrics = ["mse"]
[[grid]]
design = { name = "ar1", n = [30, 40], p = 6, errors = ["normal", "t3"] }
contamination = [{ name = "none" }, { name = "vertical", fraction = [0.1, 0.2] }]
"""


def plan(spec, **overrides):
    return make_plan(spec, Overrides(**overrides), load_registry())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replications", "replicatons", "unknown key 'replicatons'. Did you mean 'replications'?"),
        ("methods", "method", "unknown key 'method'. Did you mean 'methods'?"),
        ("contamination =", "contaminaton =", "grid 1: unknown key 'contaminaton'. Did you mean 'contamination'?"),
        ("[[grid]]", "[[grid]]\nseed = 1", "'seed' must stand above"),
        ('"ols"', '"old"', "unknown method 'old'. Did you mean 'ols'?"),
        ("kappa", "kapa", "unknown parameter 'kapa'. Did you mean 'kappa'?"),
        ("kappa = 4", 'kappa = "four"', "kappa = 'four' is not valid"),
        ("kappa = 4", 'initial = "hubber"', "Did you mean 'huber'?"),
        ('"strict"', '"ols"', "two methods have the label 'ols'"),
        ('"mse"', '"msee"', "Did you mean 'mse'?"),
        ('"ar1"', '"ar2"', "Did you mean 'ar1'?"),
        ("errors", "error", "design 'ar1': unknown parameter 'error'. Did you mean 'errors'?"),
        ('"t3"', '"tt4"', "t with its degrees of freedom"),
        ("[30, 40]", "[]", "n is an empty list"),
        ("[30, 40]", "30.5", "n = 30.5 is not valid"),
        ("p = 6", "p = 3", "needs p >= 5"),
        ("p = 6", "p = 1000000000", "limit of 200,000,000 cells"),
        ("0.2]", "20]", "fraction = 20 is not valid"),
        ("0.2]", "nan]", "fraction = nan is not valid"),
        ("= 2\n", "= 0\n", "replications = 0 is not valid"),
        ("= 2\n", "= 1000000000000\n", "the limit is 20,000,000"),
        ("p = 6", f"p = {list(range(6, 999))}, sigma = {list(range(999))}, rho = {[0.1] * 999}", "the limit is 10,000"),
        ("[30, 40]", "[" * 5000 + "]" * 5000, "nested more than 30 deep"),
        ("kappa = 4", "initial" + ".a" * 400 + " = 1", "nested more than 30 deep"),
        ("[[grid]]", "[[grid]", "not valid TOML"),
        ('"ols"', '"os.system"', "not a scikit-learn regressor class"),
        ('"ols"', '{ name = "sklearn.linear_model.Lasso", alpha = -1 }', "'alpha' parameter"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(cli, old, new, message):
    Path("bad.toml").write_text(GOOD.replace(old, new, 1))
    status, out, err = cli("run", "bad.toml")
    assert (status, out) == (2, "") and message in err and err.count("\n") == 1
    assert not Path("results").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_grid_is_the_product_of_its_axes(encoding):
    Path("good.toml").write_bytes(GOOD.replace("\n", "\r\n").encode(encoding))
    assert len(plan("good.toml").scenarios) == 2 * 2 * 3


def test_grids_unite_and_a_vector_is_one_value():
    grids = [
        {"design": {"name": "ar1", "p": 3, "beta": [1, 0, 2]}},
        {
            "design": {"name": "ar1", "p": 3, "beta": [[1.0, 0.0, 2.0], [0, 1]], "rho": 0.5},
            "methods": ["mm"],
            "replications": 9,
        },
    ]
    first, second = plan(study(grid=grids)).scenarios
    assert (first.methods, first.replications, second.methods) == (["ols", "d-huber", "mm"], 9, ["mm"])


def test_chosen_methods_keep_the_studys_parameters():
    chosen = plan("base", methods=["d-mm", "lts"]).methods
    assert [method.record.label for method in chosen] == ["d-mm", "lts"] and chosen[0].record.params["start"] == "mass"
    with pytest.raises(UsageError, match="Did you mean 'd-mm-kappa-4'"):
        plan("kappa", methods=["d-mm-kapa-4"])


SIZES = {
    "base": 10,
    "modern": 4,
    "lsa": 2,
    "kappa": 3,
    "dimension": 288,
    "density": 40,
    "spline": 126,
    "timing": 6,
    "uci-x": 11,
}


@pytest.mark.parametrize("name", load_registry().entries["studies"])
def test_built_in_studies_plan(name):
    reads_data = name in ("superconductivity", "uci-x")
    if reads_data and not UCI.exists():
        pytest.skip("needs the superconductivity archive")
    data = str(UCI) if reads_data else None
    if name.startswith("su-"):
        data = str(Path("stand-in.csv").resolve())
        header = ",".join(["y", *(f"x{k}" for k in range(12))])
        np.savetxt(data, np.random.default_rng(0).normal(size=(40, 13)), delimiter=",", header=header, comments="")
    planned = plan(name, data=data)
    assert planned.study.name == name and len(planned.scenarios) == SIZES.get(name, len(planned.scenarios)) > 0
