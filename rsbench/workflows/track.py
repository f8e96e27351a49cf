"""Finding whether a commit made a method slower or worse, and which commit it was."""

import io
import math
import socket
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from rsbench.analysis.commit_history import Record, levels
from rsbench.analysis.scenario_names import scenario_names
from rsbench.analysis.version_changes import ALL
from rsbench.core.keys import content_key, is_plain
from rsbench.core.registry import Registry, load_registry
from rsbench.core.samples import BINARY
from rsbench.core.software import environment
from rsbench.errors import UsageError
from rsbench.execution.tracking.comparisons import Comparisons
from rsbench.execution.tracking.versions import MAX_ENVIRONMENTS, BrokenCommit, open_versions
from rsbench.planning import study_file
from rsbench.planning.description import describe_plan
from rsbench.planning.methods import plan_method
from rsbench.planning.plan import Overrides, Plan, StudyLike, make_plan
from rsbench.planning.redrawing import no_method
from rsbench.planning.sweeps import label_of, variants
from rsbench.storage.history import Commit, History
from rsbench.workflows.arguments import File, as_files, default_directory, parse_seconds

STUDY = "track"


@dataclass(frozen=True, eq=False, repr=False)
class Tracking:
    """What `track` has found.

    Attributes
    ----------
    page : Path
        The HTML page.
    """

    page: Path
    _record: Record

    def __repr__(self) -> str:
        return f"<Tracking of {self._record.method!r}: {self.verdict}>"

    @property
    def regressed(self) -> bool:
        """Whether any comparison shows more time, memory, error or failures."""
        return any(link.is_worse for link in (*self._record.links, *self._record.drifts))

    @property
    def verdict(self) -> str:
        """Such as "no regression", "slower" or "faster but less accurate". A history's are joined by semicolons."""
        verdicts = [link.verdict for link in (*self._record.links, *self._record.drifts)]
        return "; ".join(verdict for verdict in verdicts if verdict != "no regression") or "no regression"

    @cached_property
    def changes(self) -> pd.DataFrame:
        """For each `commit` and the one that it is `against`: each `measure` and `scenario`, with its `verdict`.

        `old` and `new` are in seconds, bytes or the metric's units. `change` and its 95% interval, from `lower` to
        `upper`, are relative, and positive for the worse.
        """
        record = self._record
        frames = [
            link.changes.assign(commit=link.new.hash, against=link.old.hash) for link in record.links + record.drifts
        ]
        frame = pd.concat(frames, ignore_index=True)
        return frame.assign(scenario=frame["scenario"].map({**dict(enumerate(record.scenarios)), ALL: "all"}))

    @cached_property
    def history(self) -> pd.DataFrame:
        """Each measured `commit` and `scenario`, with its time, memory, metrics and share of failures."""
        frames = {
            commit.hash: level.rename(index=dict(enumerate(self._record.scenarios)))
            for commit, level in levels(self._record).items()
        }
        return pd.concat(frames, names=["commit", "scenario"]).reset_index()

    @property
    def steps(self) -> dict[str, str]:
        """The hash of each commit at which something changed, with its verdict."""
        return {link.new.hash: link.verdict for link in self._record.links if link.is_step}

    @property
    def broken(self) -> dict[str, str]:
        """The hash of each commit that was passed over, with the reason."""
        return {commit.hash: reason for commit, reason in self._record.broken.items()}

    def markdown(self) -> str:
        """The verdict and its table, for a pull request."""
        from rsbench.report.tables.tracking import as_markdown

        return as_markdown(self._record)


def _entry(method: str | Mapping[str, Any], study: StudyLike, registry: Registry) -> dict[str, Any]:
    """The method as a table. A study that lists it under that label gives it its parameters, and perhaps a sweep."""
    if not (isinstance(method, str | Mapping) and is_plain(method)):
        raise UsageError("track runs each commit's own code, so it takes a method's name and not an object")
    raw = study if isinstance(study, Mapping) else study_file.read(study_file.locate(study, registry))
    listed = (
        listing for listing in raw.get("methods", ()) if isinstance(listing, Mapping) and label_of(listing) == method
    )
    table = method if isinstance(method, Mapping) else next(listed, {"name": method})
    return _with_imputing(dict(table), raw, registry)


def _with_imputing(entry: dict[str, Any], study: Mapping[str, Any], registry: Registry) -> dict[str, Any]:
    """Each commit plans the method from its table alone. One that cannot be loaded here is taken to need imputing."""
    if study.get("impute") != "median":
        return entry
    with suppress(UsageError):
        if not plan_method(variants(entry)[0].entry, registry, impute="median").recipe.imputes:
            return entry
    return {"impute": "median"} | entry


def _is_classifier(entry: dict[str, Any], files: list[Path]) -> bool:
    """As far as it can be loaded here."""
    with suppress(UsageError), redirect_stderr(io.StringIO()):
        return plan_method(variants(entry)[0].entry, load_registry(files)).recipe.response == BINARY
    return False


def _key(plan: Plan, *parts: Any) -> str:
    """A stored comparison holds for the same samples, metrics and machine, with all the same libraries."""
    libraries = sorted(f"{distribution.name} {distribution.version}" for distribution in metadata.distributions())
    study = [scenario.key for scenario in plan.scenarios], list(plan.scorers)
    return content_key(study, environment(), socket.gethostname(), libraries, parts)[:10]


def _outside_software(plugins: Sequence[Path]) -> list[dict[str, str]]:
    """The versions of R and of its packages, for the methods in R files."""
    files = [file for file in plugins if file.suffix.lower() != ".py"]
    try:
        registry = load_registry(files)
    except UsageError:
        return []
    in_files = [name for (_, name), origin in registry.origins.items() if origin.file]
    needed = [plan_method(name, registry).ingredients.software for name in in_files]
    return [
        {name: version for name, version in software.items() if not name.startswith("file ")} for software in needed
    ]


def _for_curves(record: Record) -> list[Commit]:
    """The ends of the range, and the latest steps."""
    steps = [link.new for link in record.links[:-1] if link.is_step]
    return list(dict.fromkeys([record.links[0].old, *steps[2 - MAX_ENVIRONMENTS :], record.links[-1].new]))


def track(
    method: str | Mapping[str, Any],
    out: File | None = None,
    *,
    against: str | None = None,
    commits: str | None = None,
    plugins: File | Iterable[File] = (),
    study: StudyLike = STUDY,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    rivals: Iterable[str | Mapping[str, Any]] = (),
    tolerance: float = 0.1,
    seconds: float = 40.0,
    timeout: float | str | None = None,
) -> Tracking:
    """Compare versions of a method in its git repository, on the same samples. The working tree is only read.

    Peak memory includes any programs that a fit starts. Its change is measured against what a fit adds to its process,
    or 50 MB if that is more. Outside Linux it is sampled every 20 ms, so a short peak is missed. The change in a rate,
    such as f1, is measured against half of its range. Where the old version never failed, one failure counts as worse.
    Metrics see a fit's coefficients or predictions, and not its model or diagnostics.

    A quick fit is made twice, and the better time counts. On Linux both versions run on one core, and the time for
    which a Python fit waited for other programs is taken off. There are at least three rounds, and five for a change
    that looks large.

    A history follows the first commit and then each one up to the last. A merge stands for all the commits that it
    brought. Up to nine commits are all measured. A longer range is cut into four stretches, and each stretch whose ends
    differ is halved until one commit is left. Each commit is timed in turns with the one before it, so a machine that
    slows down makes no step. The page also gives times as multiples of the time of `ols`, for comparing machines. A
    comparison is reused while the study, the options, the machine, the installed libraries and the method's inputs
    from outside the repository stay the same.

    asv builds each commit of a package, in an environment that borrows your installed libraries. The environments are
    in the folder rsbench/track of your cache, which you may delete. Each commit of an R package is installed in a
    library of its own. A method that loads Python code from the working tree by an absolute path is refused.

    Parameters
    ----------
    method : str or mapping
        A name, an import path, or a table as in a study file.
    out : path or None
        Where the history and the page go, by default `results/track-<method>`.
    against : str or None
        A commit, branch or tag. The working tree, with its uncommitted changes, is compared with that.
    commits : str or None
        In place of that, a range such as "v1.0..HEAD", whose steps are found.
    plugins : path or iterable of paths
        The method's file in the repository. Without one, it is the package in the working folder.
    study : path, str or mapping
        Its scenarios, seed and metrics are used. A classifier has `track-binary` in place of the default.
    sweep : mapping or None
        Values for a parameter, such as `{"tol": [1e-2, 1e-4, 1e-6]}`. Error is then drawn against time.
    rivals : iterable of str or mapping
        Other methods to draw there. A table may have a `sweep` of its own.
    tolerance : float
        The smallest relative change that counts.
    seconds : float
        The time after which an unclear comparison is left so. A slow method gets the rounds that it needs.
    timeout : number, str or None
        A limit for each fit. By default it is 50 times the slowest fit so far, and at least a minute.

    Returns
    -------
    Tracking
        The verdict, every change with its interval, and the page.
    """
    from rsbench.report.track_page import write_track_page

    if (against is None) == (commits is None):
        raise UsageError("give one of --against REF, to test a change, and --commits A..B, for a history")
    if not (0 < tolerance < 10 and 0 <= seconds < math.inf):
        raise UsageError("the tolerance is a share above 0, such as 0.1, and the seconds cannot be negative")
    files = [Path(file).resolve() for file in as_files(plugins)]
    with open_versions(files) as versions:
        repository = versions.repository
        if commits is None:
            span = [repository.commit(against or ""), repository.working_tree(files)]
        else:
            span = repository.between(commits)
        # A study of the user's may need the plugin's own designs or metrics, which are taken as they are now.
        registry = load_registry(() if study == STUDY else files)
        entry = _entry(method, study, registry)
        study = f"{STUDY}-binary" if study == STUDY and _is_classifier(entry, files) else study
        label = str(label_of(entry))
        swept = {**entry.pop("sweep", {}), **(sweep or {})}
        settings = variants({name: value for name, value in entry.items() if name not in swept} | {"sweep": swept})
        others = [variant for rival in ([rivals] if isinstance(rivals, str) else rivals) for variant in variants(rival)]
        reference_name = registry.standard("timing-reference")
        overrides = Overrides(methods=[{"name": no_method, "label": "reference"}])
        plan = make_plan(study, overrides, registry)
        software = _outside_software(files) if commits or span[-1].is_committed else []
        key = _key(plan, entry, versions.key(), software, tolerance, seconds, timeout)
        history = History(Path(out or default_directory(f"track-{label}")), key)
        page = history.directory / "track.html"
        # An earlier verdict must not outlive a run that ends without one.
        page.unlink(missing_ok=True)
        reference = replace(plan_method(reference_name, registry).recipe, response=None)
        comparisons = Comparisons(versions, history, plan, entry, reference, tolerance, seconds, parse_seconds(timeout))
        try:
            links, drifts = comparisons.along(span) if commits else ([comparisons.measure(*span)], [])
        except BrokenCommit as error:
            # A candidate that does not build fails the gate, as a regression does.
            if error.commit == span[0]:
                raise UsageError(f"there is nothing to compare with: {error}") from None
            raise
        names = scenario_names(describe_plan(plan, overrides, registry))
        record = Record(
            label,
            plan.study.name,
            names,
            comparisons.metrics,
            tolerance,
            reference_name,
            span,
            links,
            drifts,
            comparisons.broken,
            is_gate=not commits,
        )
        if swept or others:
            record = replace(record, curves=comparisons.curves(_for_curves(record), settings, others))
    version = content_key([scenario.key for scenario in plan.scenarios], entry)
    history.write_for_asv(label, repository.root, names, levels(record), version)
    return Tracking(write_track_page(record, page), record)
