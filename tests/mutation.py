"""Change the code that decides verdicts, reuse and privacy at random places, and count the changes that a test notices.

cosmic-ray makes the changes, at most one at a place, in a copy of the checkout. Each is tried on the tests that reach
its line, the quickest first. Run it with: make mutation
"""

import argparse
import ast
import importlib
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import coverage
import psutil
import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

ROOT = Path(__file__).parent.parent
AREAS = {
    "verdicts": "analysis/verdicts analysis/ranking analysis/version_changes analysis/sign_flips analysis/intervals "
    "analysis/pairs analysis/means analysis/leaderboard analysis/recommendation",
    "reuse": "execution/reuse/* storage/agreement storage/set_aside core/keys planning/ingredients "
    "core/inputs core/input_watch execution/fitting/input_record",
    "privacy": "workflows/archive planning/supplement planning/exactness storage/copying",
}
TESTS = "analysis planning storage core workflows/test_archive.py workflows/test_merge.py workflows/test_compare.py"
PRELOADED = "numpy pandas scipy.stats sklearn.linear_model numba distributed matplotlib.figure pyarrow.parquet"


def _in_annotations(source):
    notes = (getattr(node, name, None) for node in ast.walk(ast.parse(source)) for name in ("annotation", "returns"))
    return [((note.lineno, note.col_offset), (note.end_lineno, note.end_col_offset)) for note in notes if note]


def mutations(path, rng):
    """One for each place: the file, its line, the operator and its occurrence."""
    source, places = path.read_text(), defaultdict(list)
    nodes, skipped = list(ast_nodes(get_ast(source))), _in_annotations(source)
    for name in sorted(plugins.operator_names()):
        if not (kind := plugins.get_operator(name)).arguments():
            for occurrence, (start, _) in enumerate(p for node in nodes for p in kind().mutation_positions(node)):
                if not any(first <= start <= last for first, last in skipped):
                    places[start].append((path.as_posix(), start[0], name, occurrence))
    return [rng.choice(choices) for choices in places.values()]


def forked(work, seconds):
    """The exit status of ``work`` in a process of its own. One that hangs fails."""
    if not (pid := os.fork()):
        os.setsid()
        for stream in (1, 2):
            os.dup2(os.open("tests.log", os.O_WRONLY | os.O_CREAT | os.O_APPEND), stream)
        try:
            os._exit(int(work()))
        finally:
            os._exit(1)
    try:
        return psutil.Process(pid).wait(seconds)
    except psutil.TimeoutExpired:
        os.killpg(pid, signal.SIGKILL)
        return 1


class Tracer:
    """Notes the lines that each test reaches, and its time."""

    def __init__(self):
        self.coverage, self.seconds = coverage.Coverage(data_file=None, include=["rsbench/*"]), {}

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        self.coverage.switch_context(item.nodeid)
        start = time.monotonic()
        yield
        self.seconds[item.nodeid] = time.monotonic() - start
        return True

    def run(self):
        self.coverage.start()
        status = pytest.main(["-q", *(f"tests/harness/{name}" for name in TESTS.split())], [self])
        self.coverage.stop()
        data = self.coverage.get_data()
        lines = {os.path.relpath(file): data.contexts_by_lineno(file) for file in data.measured_files()}
        Path("reach.json").write_text(json.dumps({"lines": lines, "seconds": self.seconds}))
        return status


def tests_for(file, line, reach, budget):
    """A line that runs on import, or that continues a statement, is tried on all the tests that reach its file."""
    lines = reach["lines"].get(file, {})
    tests = set(filter(None, lines.get(str(line), ()))) or {test for own in lines.values() for test in own if test}
    chosen, spent = [], 0.0
    for test in sorted(tests, key=reach["seconds"].get):
        if spent < budget:
            chosen.append(test)
            spent += reach["seconds"][test]
    return chosen, spent


def is_killed(mutation, reach, budget):
    file, line, operator, occurrence = mutation
    source = Path(file).read_text()
    changed = mutate_code(source, plugins.get_operator(operator)(), occurrence)
    tests, seconds = tests_for(file, line, reach, budget)
    Path(file).write_text(changed)
    killed = bool(tests) and forked(lambda: pytest.main(["-qx", "--tb=no", *tests]), 60 + 3 * seconds) != 0
    Path(file).write_text(source)
    if not killed:
        print(f"survived {file}:{line}: {changed.splitlines()[line - 1].strip()}", flush=True)
    return killed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=240, help="the number of changes")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--areas", nargs="+", choices=AREAS, default=list(AREAS))
    parser.add_argument("--budget", type=float, default=120, help="the most seconds of tests for one change")
    parser.add_argument("--again", type=Path, help="an earlier run's output: try only its survivors' lines")
    options = parser.parse_args()
    earlier = options.again and options.again.read_text()
    sys.dont_write_bytecode = True
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "build", "*.pyc"), dirs_exist_ok=True)
        os.chdir(folder)
        sys.path[:0] = paths = [str(Path(folder, part)) for part in ("", "plugins", "designs", "metrics", "runs")]
        os.environ.update(PYTHONPATH=os.pathsep.join(paths), PYTHONDONTWRITEBYTECODE="1", OPENBLAS_NUM_THREADS="1")
        for module in PRELOADED.split():
            importlib.import_module(module)
        if forked(Tracer().run, 3600):
            sys.exit(f"The tests fail without any change:\n{Path('tests.log').read_text()[-3000:]}")
        reach, rng = json.loads(Path("reach.json").read_text()), random.Random(options.seed)
        files = [
            f for area in options.areas for name in AREAS[area].split() for f in Path("rsbench").glob(f"{name}.py")
        ]
        sample = rng.sample([mutation for file in sorted(files) for mutation in mutations(file, rng)], options.count)
        sample = [mutation for mutation in sample if not earlier or "survived {}:{}:".format(*mutation) in earlier]
        killed = sum(is_killed(mutation, reach, options.budget) for mutation in sample)
    print(f"The tests noticed {killed} of {len(sample)} changes. Read the rest: some change nothing.")


if __name__ == "__main__":
    main()
