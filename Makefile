PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test mutation test-slurm test-windows lint docs leaderboard speed speed-wide bench-compare

demo: $(VENV)/.installed
	$(BIN)/rsbench run quickstart

# The tests start hundreds of processes, which bytecode spares half a second each. A third worker fills the waits.
test: $(VENV)/.developer
	$(BIN)/python -m compileall -q rsbench plugins designs metrics runs
	$(BIN)/pytest -n 3 --dist worksteal

# Takes about an hour. It lists the deliberate faults that no test notices.
mutation: $(VENV)/.developer
	$(BIN)/pip install --quiet cosmic-ray coverage
	$(BIN)/python tests/mutation.py

# Needs Debian's slurmctld, slurmd, slurm-client and munge. It starts a one-node cluster on loopback, and stops it.
test-slurm: $(VENV)/.developer
	$(BIN)/pip install --quiet 'dask-jobqueue>=0.9'
	$(BIN)/pytest tests/slurm/test_slurm.py

# Needs Debian's wine, wine64 and gcc-mingw-w64-x86-64. TESTS="..." runs other tests than these.
TESTS ?= tests/harness/cli/test_systems.py tests/harness/storage tests/harness/planning/test_inputs.py \
	tests/harness/workflows/test_merge.py tests/harness/workflows/test_replay.py
test-windows: $(VENV)/.developer
	$(BIN)/python tests/windows/under_wine.py -m rsbench run quickstart --replications 2 --out build/windows/quickstart
	$(BIN)/python tests/windows/under_wine.py -m pytest -p no:cacheprovider $(TESTS)

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual and the published leaderboard as one site. Open build/site/index.html.
docs: $(VENV)/.developer
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# The scores that rsbench rank compares with, and the manual's leaderboard. It refits the methods that have changed, and
# any in METHODS="a b". SCHEDULER=ADDRESS runs the fits on a Dask cluster.
leaderboard: $(VENV)/.developer
	$(BIN)/python -m benchmarks.leaderboard $(if $(METHODS),--methods $(METHODS)) $(if $(VERSION),--version $(VERSION)) \
		$(if $(SCHEDULER),--scheduler "$(SCHEDULER)")

# Needs R. Add DATA=superconductivity.zip for the row on real data. It fails if a small fit is slower than at SINCE.
SINCE ?= main
speed: $(VENV)/.installed
	$(BIN)/pip install --quiet skglm
	$(BIN)/python -m benchmarks.speed $(if $(DATA),--data "$(DATA)")
	for method in lasso-cv d-mm mm huber-penalized; do \
		$(BIN)/rsbench track $$method --study track-small --against $(SINCE) || exit 1; \
	done

# Needs R with glmnet. It also races those of adelie, celer, skglm and quantes that are installed.
speed-wide: $(VENV)/.installed
	$(BIN)/python -m benchmarks.wide

# Fails if the working tree is slower or worse than main. METHODS="a b" picks methods, in place of all on the
# leaderboard. BENCH is a regular expression that picks among the benchmarks of kernels and of the harness.
ALL_METHODS = $(shell $(BIN)/python -c 'from rsbench.core.registry import load_registry; \
	from rsbench.workflows.suites import shipped_scores; print(*(m for m in shipped_scores(load_registry()).labels if ":" not in m))')
bench-compare: $(VENV)/.developer
	@failed=; for method in $(or $(METHODS),$(if $(BENCH),,$(ALL_METHODS))); do \
		$(BIN)/rsbench track $$method --against main || failed="$$failed $$method"; \
	done; test -z "$$failed" || { echo "These did not pass:$$failed"; exit 1; }
ifneq ($(if $(METHODS),$(BENCH),all),)
	$(BIN)/asv machine --yes > /dev/null
	$(BIN)/asv continuous --factor 1.5 --interleave-rounds $(if $(BENCH),--bench "$(BENCH)") main HEAD
endif

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "rsbench needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.developer: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e '.[dev]'
	touch $@ $(VENV)/.installed
