"""What a university cluster is like: file systems without locks, a shared home folder, and limits for each job."""

import errno
import os
from pathlib import Path

import psutil
import pytest

import rsbench
from rsbench.core import numba_cache
from rsbench.execution import machine
from rsbench.execution.fitting.compiling import _lock_prefix
from support import posix, run, study

GB = 1 << 30


@posix
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_nothing_waits_and_a_killed_run_resumes_on_another_node(code, monkeypatch, capsys):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    assert _lock_prefix.__wrapped__() is None
    Path("out").mkdir()
    Path("out/.lock").write_text("1\nanother-node\n")
    assert run(study(["ols"])).manifest.run.computed == 8 and "has no locks" in capsys.readouterr().err


def test_nodes_do_not_share_a_compile_lock(monkeypatch):
    def lock_of(node):
        monkeypatch.setattr("socket.gethostname", lambda: node)
        return _lock_prefix.__wrapped__()

    monkeypatch.setattr("rsbench.execution.fitting.compiling.user_cache_path", lambda name: Path("home").resolve())
    assert lock_of("node-1") == lock_of("node-1") != lock_of("node-2")


def test_two_kinds_of_processor_keep_their_machine_code_side_by_side(monkeypatch):
    import numba

    Path("kernels.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(".")
    from kernels import double

    for kind in ("older", "newer"):
        monkeypatch.setattr(numba_cache, "processor", lambda kind=kind: kind)
        numba_cache._files_in.cache_clear()
        kernel = numba.njit(double)
        rsbench.cache_kernel(kernel, "abc")
        assert kernel(1.0) == 2
    assert len(list(Path().rglob("kernels.double@abc*.nbi"))) == 2


@pytest.mark.parametrize(
    ("membership", "files", "variables", "expected"),
    [
        ("0::/slurm/job_7/step_0", {"slurm/job_7/memory.max": GB, "slurm/job_7/step_0/memory.max": "max"}, {}, GB),
        ("4:cpu,memory:/job_7/task\n1:pids:/", {"memory/job_7/memory.limit_in_bytes": GB // 2}, {}, GB // 2),
        ("0::/", {"memory.max": GB // 4}, {}, GB // 4),
        ("0::/mine", {"theirs/memory.max": GB}, {}, None),
        ("", {}, {"SLURM_MEM_PER_NODE": "512"}, GB // 2),
        ("", {}, {"SLURM_MEM_PER_NODE": "0"}, None),
        ("", {}, {"SLURM_MEM_PER_CPU": "256", "SLURM_CPUS_ON_NODE": "4"}, GB),
    ],
)
def test_the_default_memory_limit_is_a_share_of_the_jobs(membership, files, variables, expected, monkeypatch):
    Path("cgroup").write_text(membership)
    for name, limit in files.items():
        Path("groups", name).parent.mkdir(parents=True, exist_ok=True)
        Path("groups", name).write_text(f"{limit}\n")
    monkeypatch.setattr(machine, "_MEMBERSHIP", Path("cgroup"))
    monkeypatch.setattr(machine, "_CONTROL_GROUPS", Path("groups"))
    monkeypatch.setattr(os, "environ", variables)
    assert machine.memory_share(2) == int(0.4 * (expected or psutil.virtual_memory().total))
