"""What import-linter's contracts do not cover."""

from graphlib import TopologicalSorter

import grimp
import pytest

from released.surface import PACKAGES
from support import ROOT


def test_no_import_cycle_even_inside_functions():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "rsbench.report.page" in imports["rsbench.results"]
    assert set(TopologicalSorter(imports).static_order()) == graph.modules


@pytest.mark.parametrize("package", ["rsbench", "plugins/rsbench_methods"])
def test_few_modules_are_loose(package):
    assert 0 < len(list((ROOT / package).glob("*.py"))) <= 8
