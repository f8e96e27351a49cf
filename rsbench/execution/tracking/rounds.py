"""Measuring in rounds. Each round has fresh processes and fresh samples, and the contestants take turns fit by fit."""

import math
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from rsbench.core.adapters import Recipe
from rsbench.core.inputs import Input
from rsbench.core.samples import Fit, Sample, Status
from rsbench.execution.fitting.one_fit import fit_sample, score
from rsbench.execution.tracking.runner import Answer, Runner
from rsbench.execution.tracking.stopwatch import timed
from rsbench.execution.tracking.versions import Version
from rsbench.planning.plan import Plan
from rsbench.storage.history import COLUMNS, SCORE

# A round's fits take about this long, unless the fewest samples take longer.
_ROUND_SECONDS = 2.0
_FEWEST_SAMPLES, _MOST_SAMPLES = 2, 40
# A fit that is quicker than this is made twice, and the better time counts.
_QUICK_SECONDS = 0.25
# Without a timeout, a fit may take this many times as long as the slowest so far, and at least this many seconds.
_PATIENCE, _SHORTEST_LIMIT, _FIRST_LIMIT = 50, 60.0, 900.0
_REFERENCE_SHAPE, _REFERENCE_FITS = (2000, 50), 5


@dataclass(frozen=True)
class Contestant:
    """``entry`` is as in a study's methods. A rival is not ``tracked``, and may come from any installed plugin."""

    name: str
    version: Version
    entry: Any
    is_tracked: bool = True


@contextmanager
def _on_one_core(number: int) -> Iterator[int | None]:
    """Rounds take the cores in turn, in case one of them is busier. The reference is timed on the same one."""
    if not hasattr(os, "sched_getaffinity"):
        yield None
        return
    cores = sorted(os.sched_getaffinity(0))
    with suppress(OSError):
        os.sched_setaffinity(0, [cores[number % len(cores)]])
    try:
        yield cores[number % len(cores)]
    finally:
        with suppress(OSError):
            os.sched_setaffinity(0, cores)


class Rounds:
    """``reference`` is the built-in method whose time stands for the machine's speed. ``root`` is the repository."""

    def __init__(
        self, plan: Plan, contestants: Sequence[Contestant], reference: Recipe, timeout: float | None, root: Path
    ) -> None:
        self._plan = plan
        self._contestants = contestants
        self._reference = reference
        self._timeout = timeout
        self._root = root
        self._rows: list[dict[str, Any]] = []
        self._drawn = [0] * len(plan.scenarios)
        self._slowest = 0.0
        self.count = 0
        self.inputs: set[Input] = set()

    def frame(self) -> pd.DataFrame:
        """One row for each contestant and sample so far."""
        scores = [SCORE + metric.name for metric in self._plan.scorers.values()]
        return pd.DataFrame(self._rows).reindex(columns=[*COLUMNS, *scores])

    def _start(self, stack: ExitStack) -> list[tuple[Runner, int]]:
        """Each contestant's process, and its position among the methods there. Those of one version share it."""
        groups: dict[tuple[int, bool], list[Contestant]] = {}
        for contestant in self._contestants:
            groups.setdefault((id(contestant.version), contestant.is_tracked), []).append(contestant)
        runners = {}
        for key, members in groups.items():
            runners[key] = Runner(members[0].version, [member.entry for member in members])
            stack.callback(runners[key].close)
        for (_, is_tracked), runner in runners.items():
            runner.wait_until_ready(is_tracked)
        keys = [(id(member.version), member.is_tracked) for member in self._contestants]
        return [(runners[key], keys[:k].count(key)) for k, key in enumerate(keys)]

    def _time_reference(self) -> float:
        X = np.random.default_rng(0).standard_normal(_REFERENCE_SHAPE)
        sample = Sample(X[:, 1:].copy(), X[:, :3].sum(axis=1))
        return min(timed(lambda: fit_sample(self._reference, sample, 0))[1] for _ in range(_REFERENCE_FITS))

    def _scores(self, answer: Answer, sample: Sample) -> dict[str, float]:
        if "fit" not in answer:
            return {}
        fit = Fit(*answer["fit"])
        rows = [sample.X, sample.held_out[0]] if answer["predictions"][1:] else [sample.X]
        fit._predictions += list(zip(rows, answer["predictions"], strict=False))
        metrics = list(self._plan.scorers.values())
        return {
            SCORE + metric.name: value for metric, value in zip(metrics, score(fit, sample, metrics)[0], strict=True)
        }

    def _fit(self, runner: Runner, index: int, sample: Sample, seed: int, weigh: bool) -> Answer:
        """A fit that had to import or compile is made again."""
        limit = self._timeout or (max(_SHORTEST_LIMIT, _PATIENCE * self._slowest) if self._slowest else _FIRST_LIMIT)
        answer = runner.fit(index, sample, seed, limit, weigh)
        if answer.get("was_cold"):
            answer = runner.fit(index, sample, seed, limit, weigh)
        self._slowest = max(self._slowest, answer.get("seconds", 0.0))
        return answer

    def _sample(self, scenario: int, runners: list[tuple[Runner, int]], weigh: bool) -> list[dict[str, Any]]:
        """Every contestant's row for the scenario's next sample. A data set's folds come round again."""
        record, source = self._plan.scenarios[scenario], self._plan.sources[scenario]
        number = self._drawn[scenario]
        self._drawn[scenario] += 1
        replication = number % record.replications if record.folds else number
        sample, seed = source.draw(replication, self._plan.library.datasets), source.method_seed(replication)
        order = list(range(len(runners)))[:: -1 if number % 2 else 1]
        answers = {k: self._fit(*runners[k], sample, seed, weigh) for k in order}
        if max(answer.get("seconds", 0.0) for answer in answers.values()) < _QUICK_SECONDS:
            for k in (k for k in reversed(order) if "seconds" in answers[k]):
                again = self._fit(*runners[k], sample, seed, False)
                answers[k]["seconds"] = min(answers[k]["seconds"], again.get("seconds", math.inf))
        place = {"round": self.count, "scenario": scenario, "sample": number, "replication": replication}
        return [
            {"contestant": contestant.name, **place, "message": "", **self._scores(answers[k], sample)}
            | {name: value for name, value in answers[k].items() if name in COLUMNS}
            for k, contestant in enumerate(self._contestants)
        ]

    def _scenario(self, scenario: int, runners: list[tuple[Runner, int]]) -> Iterator[dict[str, Any]]:
        deadline = time.monotonic() + _ROUND_SECONDS / len(self._plan.scenarios)
        for count in range(1, _MOST_SAMPLES + 1):
            rows = self._sample(scenario, runners, weigh=count == 1)
            yield from rows
            statuses = {row["status"] for row in rows}
            # After a crash or a hang, every further sample could cost a new process or another wait.
            if statuses & {Status.CRASHED, Status.TIMEOUT}:
                return
            if count >= _FEWEST_SAMPLES and (time.monotonic() > deadline or statuses == {Status.NOT_APPLICABLE}):
                return

    def play(self) -> None:
        """One more round."""
        with ExitStack() as stack:
            runners = self._start(stack)
            core = stack.enter_context(_on_one_core(self.count))
            stack.enter_context(threadpool_limits(1))
            for runner, _ in runners if core is not None else ():
                runner.pin(core or 0)
            rows = [row for scenario in range(len(self._plan.scenarios)) for row in self._scenario(scenario, runners)]
            reference = self._time_reference()
            compiled = any(runner.has_compiled for runner, _ in runners)
            self._rows += [{**row, "reference": reference, "compiled": compiled} for row in rows]
            for contestant, (runner, _) in zip(self._contestants, runners, strict=True):
                if contestant.is_tracked and not self.count:
                    self.inputs |= runner.outside_inputs(self._root)
        self.count += 1
