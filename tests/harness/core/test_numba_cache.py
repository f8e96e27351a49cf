"""Machine code follows the source of a kernel's callees."""

import shutil
from pathlib import Path

from support import ROOT, python


def test_a_built_in_kernel_follows_its_callee_and_only_real_compiling_is_announced():
    ignored = shutil.ignore_patterns("__pycache__")
    kernels = shutil.copytree(ROOT / "plugins" / "rsbench_methods", "rsbench_methods", ignore=ignored) + "/kernels"
    Path(kernels, "probe.py").write_text(
        "from rsbench_methods.kernels.compile import kernel\nfrom rsbench_methods.kernels.vectors import dot\n"
        "@kernel\ndef square(x):\n    return dot(x, x)\n"
    )
    program = (
        "import sys, numpy as np; from rsbench_methods.kernels.probe import square\n"
        "from rsbench.execution.fitting.compiling import watching_compiles\n"
        "with watching_compiles(lambda started: None, lambda: print('compiled', file=sys.stderr)):\n"
        "    print(square(np.ones(2)), file=sys.stderr)"
    )
    assert [python("-c", program).split() for _ in range(2)] == [["compiled", "2.0"], ["2.0"]]
    callee = Path(kernels, "vectors.py")
    callee.write_text(callee.read_text().replace("total += a[i] * b[i]", "total += 3 * a[i] * b[i]"))
    assert python("-c", program).split() == ["compiled", "6.0"]
    assert len(list(Path(kernels).rglob("probe.square*.nbi"))) == 1


def test_a_plugins_own_cached_kernel_follows_its_callee():
    Path("mine.py").write_text(
        "import numba, numpy as np, rsbench\nfrom callee import level\n"
        "@numba.njit(cache=True)\ndef outer():\n    return level()\n"
        "@rsbench.hookimpl\ndef rsbench_methods():\n"
        "    return [rsbench.Method('mine', lambda X, y: np.full(X.shape[1], outer()))]\n"
    )
    program = (
        "import sys, rsbench; study = {'replications': 1, 'methods': ['mine'], 'grid': [{'design': 'ar1'}]}\n"
        "print(rsbench.run(study, plugins='mine.py', workers=0).coefficients(0, 'mine')['x1'].item(), file=sys.stderr)"
    )
    for level in ("1.0", "2.0"):
        Path("callee.py").write_text(f"import numba\n@numba.njit(cache=True)\ndef level():\n    return {level}\n")
        assert python("-c", program).split()[-1] == level
