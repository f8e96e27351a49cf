"""Finds the methods that cannot take a study's missing cells. Most code does not say, so it is tried first."""

from dataclasses import replace

from rsbench.core.gaps import REMEDY
from rsbench.core.samples import Status
from rsbench.errors import UsageError
from rsbench.execution.client.session import make_job
from rsbench.execution.job import Limits, Unit
from rsbench.execution.machine import memory_share
from rsbench.execution.workers.supervisor import Sandbox
from rsbench.planning.plan import Plan

# A method that is still fitting after this many seconds has not refused.
_PATIENCE = 5.0


def _errors(plan: Plan, units: list[Unit]) -> dict[int, str]:
    sandbox = Sandbox(make_job(plan, Limits(timeout=_PATIENCE)), memory_share(1))
    try:
        return {row.method: row.message for row in sandbox.run(units, []).rows if row.status == Status.ERROR}
    finally:
        sandbox.stop()


def check_gaps(plan: Plan) -> None:
    """A method is refused if it fails on a sample with missing cells, and not once those are filled in."""
    keys = list(dict.fromkeys(method.record.key for method in plan.methods))
    untried = [m for m in plan.methods if not (m.recipe.imputes or m.record.unavailable)]
    units = []
    for index in plan.with_gaps:
        tried = [method for method in untried if method.record.label in plan.scenarios[index].methods]
        if tried and plan.sources[index].draw(0, plan.library.datasets).has_gaps:
            units.append(Unit(index, 0, tuple(dict.fromkeys(keys.index(method.record.key) for method in tried))))
            untried = [method for method in untried if method not in tried]
    if not units or not (errors := _errors(plan, units)):
        return
    imputing = [replace(method, recipe=replace(method.recipe, imputes=True)) for method in plan.methods]
    failing = [unit._replace(methods=tuple(k for k in unit.methods if k in errors)) for unit in units]
    refusing = errors.keys() - _errors(replace(plan, methods=imputing), failing).keys()
    if labels := [method.record.label for method in plan.methods if keys.index(method.record.key) in refusing]:
        raise UsageError(f"the study has missing cells, which these methods cannot take: {', '.join(labels)}. {REMEDY}")
