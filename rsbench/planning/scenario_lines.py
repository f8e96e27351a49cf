"""What a leaderboard says of each simulated scenario: its tag, its name, its groups and a line about it."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from rsbench.core.registry import Registry
from rsbench.core.samples import BINARY
from rsbench.planning.plan import Plan
from rsbench.storage.manifest import ScenarioRecord
from rsbench.storage.scores import SPARSE, TALL, WIDE, ScoredScenario

_TROUBLES = {
    "vertical": "Vertical outliers",
    "leverage": "Leverage",
    "correlation": "Leverage",
    "cellwise": "Bad cells",
    "second-regime": "Second regime",
    "flipped": "Flipped labels",
    "mislabelled-leverage": "Leverage",
}


def as_tag(text: str) -> str:
    """One word that needs no quotes in a shell."""
    return "-".join(re.findall(r"[a-z0-9]+", text.lower().replace(WIDE, "wide").replace(TALL, "tall")))


def _trouble(record: ScenarioRecord) -> tuple[str, str]:
    """Its group, and a few words."""
    harm, errors = record.contamination_params, record.design_params["errors"]
    if record.is_clean:
        return ("Clean", "clean") if errors == "normal" else ("Heavy tails", f"{errors} errors")
    scheme = record.contamination.split("+")[0]
    is_mild = scheme in ("leverage", "cellwise") and harm.get("location", harm["shift"]) < 2
    where = " where surest" * (harm.get("where") == "surest")
    return _TROUBLES[scheme], f"{'mild ' * is_mild}{scheme} {harm['fraction']:.0%}{where}"


def _about(record: ScenarioRecord, registry: Registry, noise: str) -> str:
    design = record.design_params
    columns = registry.get("designs", record.design).about
    columns += f" ({design['columns']})" if "columns" in design else f" at {design['rho']:g}"
    schemes = [registry.get("contaminations", name).about for name in record.contamination.split("+")]
    changed = {name: value for name, value in record.contamination_params.items() if name in record.changed}
    settings = ", ".join(f"{name} = {value}" for name, value in changed.items())
    harm = "" if record.is_clean else f" {'. '.join(schemes)}{f' ({settings})' * bool(settings)}."
    return f"{columns}, with {noise}.{harm}"


def simulated_scenarios(plan: Plan, registry: Registry) -> Iterator[ScoredScenario]:
    """A signal is dense with over 15 slopes, or with half of the columns. Real data are passed over."""
    seen = Counter[str]()
    for record, source in zip(plan.scenarios, plan.sources, strict=True):
        design, truth = record.design_params, source.clean(0, plan.library.datasets).truth
        if truth is None or truth.beta is None:
            continue
        is_binary, n, p, slopes = source.response == BINARY, design["n"], design["p"], np.count_nonzero(truth.beta)
        # Labels are the signs of the log odds plus logistic noise.
        noise = np.pi**2 / 3 if truth.sigma is None else truth.sigma**2
        snr = (not is_binary and design.get("snr")) or truth.beta @ truth.times_cov(truth.beta) / noise
        trouble, words = _trouble(record)
        seen[trouble] += 1
        columns = f" {design['columns']}" if "columns" in design else ""
        groups = [trouble, TALL if n > p else WIDE, "Dense" if slopes > 15 or 2 * slopes >= p else SPARSE]
        further = ["High SNR" if snr >= 2 else "Low SNR", "Other columns" if columns else "Normal or t columns"]
        yield ScoredScenario(
            key=record.key,
            clean_key=record.clean_key,
            tag=as_tag(f"{'binary ' * is_binary}{trouble} {seen[trouble]}"),
            name=f"{words}, {n} by {p}{columns}, {slopes} slopes, SNR {float(f'{snr:.2g}'):g}",
            about=_about(record, registry, "logistic labels" if is_binary else f"{design['errors']} errors"),
            groups=["Simulated", *groups[1:], trouble] if is_binary else [*groups, *further],
        )
