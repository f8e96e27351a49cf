"""Does the work on one sample: it draws the sample, and fits and scores each method.

Every fit leaves one row, whatever Python exception it raises.
"""

import json
import pickle
import random
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import ThreadpoolController

from rsbench.core.adapters import Recipe
from rsbench.core.code_digest import read_code
from rsbench.core.samples import OWN_PREDICT, Fit, Sample, Status
from rsbench.core.software import ABSENT, environment, ignore_false_warnings, version_of
from rsbench.core.stages import StageCache
from rsbench.errors import NotApplicable, describe
from rsbench.execution.fitting.compiling import CompileWatch, watching_compiles
from rsbench.execution.fitting.current_fit import Activity, Phase
from rsbench.execution.fitting.input_record import InputRecord
from rsbench.execution.fitting.one_fit import (
    BadFit,
    encode_diagnostics,
    fit_sample,
    in_original_units,
    narrowed,
    path_digest,
    score,
    widened,
)
from rsbench.execution.fitting.process_state import kept_state, seed_globals
from rsbench.execution.job import Job, Unit
from rsbench.planning.ingredients import outside_software
from rsbench.planning.sample_source import checksum
from rsbench.storage.diagnostics import diagnostic_types, restore_diagnostics
from rsbench.storage.fit_row import Row, join_message, pack, split_message

# Quick fits are scored and emitted in groups this long. That keeps the scoring code in the processor's cache, and
# wakes the supervisor less often. If the process dies, the group's fits are simply made again.
_GROUP_SECONDS = 0.05

Place = tuple[int, int, int]


class Attempt(NamedTuple):
    """A fit that has yet to be scored. One that was stored brings its ``environment`` and ``types``."""

    place: Place
    status: str
    message: str
    seconds: float
    fit: Fit
    sample: Sample
    checksum: float = np.nan
    environment: str | None = None
    types: str | None = None


def _environment(recipe: Recipe | str, libraries: list[str], plugin_packages: frozenset[str]) -> str:
    installed = {name: version for name in libraries if (version := version_of(name)) != ABSENT}
    if isinstance(recipe, Recipe) and libraries:
        installed |= read_code(recipe, plugin_packages).software | outside_software(recipe.build())
    return json.dumps(environment() | installed)


class Fitter:
    def __init__(self, job: Job, activity: Activity, announce: Callable[[], None] = lambda: None) -> None:
        """``announce`` is called when numba begins to compile."""
        self.job = job
        self.activity = activity
        self._announce = announce
        for file in job.files:
            file.load()
        self.sources, self.metrics, functions = job.pieces.open()
        self._has_custom_pieces = bool(functions)
        self.datasets = pickle.loads(job.shared)
        self.recipes: list[Recipe | str] = []
        for parcel in job.recipes:
            try:
                self.recipes.append(parcel.open())
            except Exception as error:
                self.recipes.append(f"the method cannot be loaded on this worker: {describe(error)}")
        self.environments = [
            _environment(recipe, libraries, job.pieces.plugin_packages)
            for recipe, libraries in zip(self.recipes, job.software, strict=True)
        ]
        entries = functions | {key: recipe for key, recipe in zip(job.watched, self.recipes, strict=False) if key}
        readings = {key: read_code(entry, job.pieces.plugin_packages) for key, entry in entries.items()}
        self._inputs = InputRecord(readings, job.watched, activity)
        self._pools = ThreadpoolController()
        self._limits = ExitStack()
        self._warnings: list[Warning] = []
        self._fit_seconds = self._warm_up_seconds = 0.0
        self._quick: set[tuple[int, int]] = set()
        self._warm: set[tuple[int, int]] = set()
        activity.set_baseline()

    @contextmanager
    def _isolated(self) -> Iterator[CompileWatch]:
        """One thread, with warnings recorded, and the caller's global random state kept."""
        states = np.random.get_state(), random.getstate()
        try:
            with (
                self._limits,
                self._inputs.recording(),
                kept_state(),
                watching_compiles(self.activity.compiling, self._announce) as watch,
            ):
                self._limits.enter_context(self._pools.limit(limits=1))
                warnings.simplefilter("always")
                warnings.simplefilter("ignore", DeprecationWarning)
                ignore_false_warnings()
                warnings.showwarning = self._record_warning
                yield watch
        finally:
            np.random.set_state(states[0])
            random.setstate(states[1])
            self.activity.begin(Phase.IDLE)

    def _record_warning(self, message: Any, *args: Any, **kwargs: Any) -> None:
        if len(self._warnings) < 100:
            self._warnings.append(message)

    def perform(self, units: list[Unit], emit: Callable[[list[Row]], None]) -> tuple[float, float]:
        """Emit rows as they are done. Returns the seconds taken, less warming up, and the methods' share of them."""
        start = perf_counter()
        self._fit_seconds = 0.0
        self._warm_up_seconds = 0.0
        waiting: list[Row | Attempt] = []
        emitted = start
        with self._isolated() as watch:
            for result in self._results(units, watch):
                if result is not None:
                    waiting.append(result)
                if waiting and (result is None or perf_counter() - emitted > _GROUP_SECONDS):
                    emit([self._record(item) for item in waiting])
                    waiting = []
                    emitted = perf_counter()
            emit([self._record(item) for item in waiting])
        return perf_counter() - start - self._warm_up_seconds, self._fit_seconds

    def _samples(self, units: list[Unit]) -> Iterator[tuple[Unit, Sample | str]]:
        """Each unit with its sample, or with the reason that it has none."""
        drawn: list[tuple[Unit, Sample | str]] = []
        start = perf_counter()
        for unit in units:
            self.activity.begin(Phase.SAMPLING, unit.scenario, unit.replication)
            try:
                if self._has_custom_pieces:
                    seed_globals(self.sources[unit.scenario].method_seed(unit.replication) ^ 1)
                drawn.append((unit, self.sources[unit.scenario].draw(unit.replication, self.datasets)))
            except Exception as error:
                drawn.append((unit, f"the sample could not be drawn: {describe(error)}"))
            if perf_counter() - start > _GROUP_SECONDS / 10:
                yield from drawn
                drawn = []
                start = perf_counter()
        yield from drawn

    def _results(self, units: list[Unit], watch: CompileWatch) -> Iterator[Row | Attempt | None]:
        """None comes before a fit that may be slow, so that the finished ones do not wait for it."""
        for unit, sample in self._samples(units):
            if isinstance(sample, str):
                for method in (*unit.methods, *(row.method for row in unit.stored)):
                    yield Row(unit.scenario, unit.replication, method, Status.ERROR.value, sample)
                continue
            seed = self.sources[unit.scenario].method_seed(unit.replication)
            stages = StageCache()
            total = checksum(sample)
            for method in unit.methods:
                if (unit.scenario, method) not in self._quick:
                    yield None
                result = self._warm_fit((unit.scenario, unit.replication, method), sample, seed, stages, watch)
                (self._quick.discard if result.seconds > _GROUP_SECONDS else self._quick.add)((unit.scenario, method))
                yield result._replace(sample=total) if isinstance(result, Row) else result._replace(checksum=total)
            for row in unit.stored:
                fit = Fit(
                    *narrowed(row.coef, sample),
                    *narrowed(row.initial_coef, sample),
                    restore_diagnostics(row.diagnostics, row.diagnostic_types),
                )
                message = split_message(row.message)[0] if row.failed_metrics else row.message
                yield Attempt(
                    row.place,
                    row.status,
                    message,
                    row.seconds,
                    fit,
                    sample,
                    total,
                    row.environment,
                    row.diagnostic_types,
                )

    def _warm_fit(
        self, place: Place, sample: Sample, seed: int, stages: StageCache, watch: CompileWatch
    ) -> Row | Attempt:
        """Fit, and fit again if that involved compiling or importing, whose time is not the method's."""
        start = perf_counter()
        before = (watch.count, len(sys.modules))
        fit_seconds = self._fit_seconds
        # Where compiling cannot be seen, any first fit in a scenario may involve it.
        may_compile = watch.blind and (place[0], place[2]) not in self._warm
        if may_compile:
            self._warm.add((place[0], place[2]))
        result = self._fit(place, sample, seed, stages, Phase.COMPILING if may_compile else Phase.FITTING)
        if may_compile or before != (watch.count, len(sys.modules)):
            # An import may have loaded another BLAS.
            self._pools = ThreadpoolController()
            self._limits.enter_context(self._pools.limit(limits=1))
            stages.entries.clear()
            self.activity.set_baseline()
            self._warm_up_seconds += perf_counter() - start
            self._fit_seconds = fit_seconds
            if isinstance(result, Attempt):
                result = self._fit(place, sample, seed, stages)
        limits = self.job.limits
        if limits.timeout is not None and result.seconds > limits.timeout:
            return Row(*place, Status.TIMEOUT.value, limits.timed_out, result.seconds)
        return result

    def _fit(
        self, place: Place, sample: Sample, seed: int, stages: StageCache, phase: Phase = Phase.FITTING
    ) -> Row | Attempt:
        recipe = self.recipes[place[2]]
        if isinstance(recipe, str):
            return Row(*place, Status.ERROR.value, recipe)
        self.activity.begin(phase, *place)
        self._warnings.clear()
        saved = stages.saved
        try:
            with stages:
                fit, seconds = fit_sample(recipe, sample, seed)
        except NotApplicable as reason:
            return Row(*place, Status.NOT_APPLICABLE.value, str(reason)[:1000])
        except (Exception, SystemExit) as error:
            status = Status.CRASHED if isinstance(error, ChildProcessError) else Status.ERROR
            return Row(*place, status.value, str(error) if isinstance(error, BadFit) else describe(error))
        self._fit_seconds += seconds
        stalled = [warning for warning in self._warnings if isinstance(warning, ConvergenceWarning)]
        status = Status.OK if not stalled and getattr(fit.model, "converged_", True) else Status.NOT_CONVERGED
        message = " ".join(str((stalled or self._warnings)[0]).split())[:300] if self._warnings else ""
        return Attempt(place, status.value, message, seconds + stages.saved - saved, fit, sample)

    def _record(self, result: Row | Attempt) -> Row:
        if isinstance(result, Row):
            return result._replace(environment=self.environments[result.method], inputs=self._inputs.so_far())
        place, status, message, seconds, fit, sample, total, made_in, stored_types = result
        self.activity.begin(Phase.SCORING, *place)
        # A method's predict, or a metric, can change the process as a fit can.
        with kept_state() if self._has_custom_pieces or fit._asks_model or fit.coef is None else nullcontext():
            scores, errors = score(fit, sample, self.metrics)
        if OWN_PREDICT in fit.diagnostics:
            message = message or "predict is not X @ coef_ + intercept_, so the metrics of slopes do not describe it"
        try:
            reported = {**fit.diagnostics, **path_digest(fit)} if self.job.keeps_paths else fit.diagnostics
            diagnostics = encode_diagnostics(reported)
        except (TypeError, ValueError) as error:
            return self._record(Row(*place, Status.ERROR.value, f"diagnostics_ cannot be stored: {describe(error)}"))
        types = diagnostic_types(reported) if stored_types is None else stored_types
        if errors:
            message = join_message(message, errors)
        return Row(
            *place,
            status,
            message,
            seconds,
            pack(fit.intercept, widened(fit.coef, sample)),
            pack(fit.initial_intercept, widened(fit.initial_coef, sample)),
            in_original_units(fit, sample),
            diagnostics,
            scores,
            ",".join(errors),
            self.environments[place[2]] if made_in is None else made_in,
            total,
            types,
            self._inputs.so_far(),
        )
