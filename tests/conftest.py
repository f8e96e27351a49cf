import gc
import os

import pytest
from hypothesis import HealthCheck, settings

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

# As in the command line: the collector would search the imports' objects again and again.
gc.set_threshold(100_000)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run a command in this process. Returns its status, standard output and standard error."""
    from rsbench.cli import main

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["rsbench", *map(str, arguments)])
        monkeypatch.setattr("signal.signal", lambda *args: None)
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return call
