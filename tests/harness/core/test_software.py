"""Which distribution a package comes from."""

from importlib import metadata

from rsbench.core.software import providers_of


def test_providers_are_those_that_python_finds():
    expected = metadata.packages_distributions()
    for package in ("sklearn", "numpy", "yaml", "PIL", "dateutil", "threadpoolctl", "mpl_toolkits", "pytest"):
        assert set(providers_of(package)) == set(expected[package])
    assert providers_of("sklearn") == ["scikit-learn"] and providers_of("not_installed") == ["not_installed"]
