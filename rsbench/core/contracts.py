"""What a plugin registers. Each entry has a name, and a version to raise whenever its results change."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import Any, Literal

from rsbench.core.samples import Array, Dataset, Fit, Sample
from rsbench.errors import UsageError, suggest

Better = Literal["lower", "higher"] | None
"""Which way a metric is good, if either."""
_ROLES = ("compare", "compare-wide", "stress", "rank-panel", "audit-panel", "time-unit", "timing-reference")


def _check_words(entry: "Method | Metric", field_name: str, valid: tuple[str, ...]) -> None:
    words = getattr(entry, field_name)
    if isinstance(words, str):
        object.__setattr__(entry, field_name, words := (words,))
    for word in words:
        if word not in valid:
            asks = "needs" if field_name == "needs" else "has the role"
            raise UsageError(f"'{entry.name}' {asks} '{word}', which is not on offer. {suggest(word, valid)}")


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    """What every kind of entry can be given, as a keyword.

    Attributes
    ----------
    about : str
        One line for `rsbench list` and the leaderboards.
    yields : bool
        For a built-in entry: a plugin may take its name, and it then gets the prefix "rsbench-". Every new one does,
        since a plugin may have had the name first.
    response : {"continuous", "binary"} or None
        The only kind of response that a method, contamination or metric has a meaning for. A study that pairs it with
        the other is refused. None means either, but a classifier or a regressor says which by itself.
    """

    about: str = ""
    yields: bool = False
    response: Literal["continuous", "binary"] | None = None


@dataclass(frozen=True, eq=False)
class Method(Entry):
    """A method of regression, or of classification into two classes.

    Attributes
    ----------
    name : str
        What a study calls it.
    estimator : object
        A scikit-learn regressor or classifier, as a class, an instance or a factory. Or a function of X and y that
        returns the coefficients, intercept first. For a binary response they are those of the log odds. It may raise
        `NotApplicable`.
    version : str
        Raise it when its results change.
    params : mapping
        Arguments for the estimator, which a study can override.
    needs : tuple of str
        Which of "truth", "groups", "contaminated" and "validation" are passed to `fit` as keywords. A method that needs
        the truth or the contaminated rows is an oracle. A sample that lacks what it needs is not applicable.
    unavailable : callable or None
        Returns why the method cannot run on this machine and how to mend that, or None if it can.
    latex : str or None
        Its name as LaTeX source, for tables and figures. A study can give another.
    paper : str
        The reference for it, as one line of text.
    authors : str
        Who made it, for its entry on a leaderboard.
    family : str
        The heading under which it is listed with its kin.
    colour : int or None
        Its place, from 0 to 9, in the figures' palette. It keeps that unless another method in the figure has it.
    roles : tuple of str
        The commands that run it when no methods are named: "compare" on a table with many rows for each column,
        "compare-wide" on any other, and "stress". On new samples, `rank` runs the "rank-panel" as rivals, and `audit`
        the "audit-panel". One built-in method is the "time-unit" of the leaderboards, and one the "timing-reference"
        of `track`. A role is for a binary response only if the method's `response` is "binary".
    monte_carlo : bool
        Whether it enlarges rounding errors to the size of its own Monte Carlo error, as some samplers do. A fit on
        another processor then counts as the same if it is within the spread between replications.
    takes_nan : bool
        Whether it has its own means for missing cells, so that it gets them whatever a study's `impute` says. An
        estimator can also say so by scikit-learn's tag.
    """

    name: str
    estimator: Any
    version: str = "1"
    _: KW_ONLY
    params: Mapping[str, Any] = field(default_factory=dict)
    needs: tuple[str, ...] = ()
    unavailable: Callable[[], str | None] | None = None
    latex: str | None = None
    paper: str = ""
    authors: str = ""
    family: str = ""
    colour: int | None = None
    roles: tuple[str, ...] = ()
    monte_carlo: bool = False
    takes_nan: bool = False

    def __post_init__(self) -> None:
        _check_words(self, "needs", ("truth", "groups", "contaminated", "validation"))
        _check_words(self, "roles", _ROLES)
        if self.colour not in (None, *range(10)):
            raise UsageError(f"the colour of '{self.name}' must be a number from 0 to 9, not {self.colour!r:.40}")


@dataclass(frozen=True, eq=False)
class Design(Entry):
    """A source of clean samples.

    Attributes
    ----------
    name : str
        What a study calls it.
    generate : callable
        Returns a `Sample`. The harness passes any of these that it names: `rng`, a generator for this replication;
        `replication`; `seed`, the same for all replications; `data`, from `load`. Its other arguments are the design's
        parameters.
    version : str
        Raise it when its results change.
    load : callable or None
        Reads real data, once a run. Its arguments are parameters too, but results are keyed by the `Dataset` that it
        returns.
    folds : callable or None
        Given the parameters, the number of splits of a fixed data set. They replace the study's replications, and their
        spread is reported in place of a standard error.
    check : callable or None
        Given the parameters and any data, raises `UsageError` for a bad combination before anything runs.
    replaces : mapping
        For a parameter that takes the place of another, as `snr` does of `sigma`, that other's name. A study may not
        give both.
    recode : callable or None
        For a design that reads files: `recode(source, coding, columns, **options)` returns a `Dataset` with those
        columns for new rows, made as the training data's `coding` says.
    """

    name: str
    generate: Callable[..., Sample]
    version: str = "1"
    _: KW_ONLY
    load: Callable[..., Dataset] | None = None
    folds: Callable[[Mapping[str, Any]], int] | None = None
    check: Callable[[Mapping[str, Any], Dataset | None], None] | None = None
    replaces: Mapping[str, str] = field(default_factory=dict)
    recode: Callable[..., Dataset] | None = None


@dataclass(frozen=True, eq=False)
class Contamination(Entry):
    """A way to corrupt a training sample.

    Attributes
    ----------
    name : str
        What a study calls it.
    apply : callable
        `apply(sample, rng, **parameters)` returns a corrupted copy. The generator is the same for every contamination
        of one clean sample. So schemes that begin by taking the head of `rng.permutation(n)` corrupt nested sets of
        rows. With `test = true` in a study, it is applied to the test rows as well.
    version : str
        Raise it when its results change.
    leaves_gaps : bool
        Whether it makes cells NaN. The methods are then tried on one sample before a study starts.
    """

    name: str
    apply: Callable[..., Sample]
    version: str = "1"
    _: KW_ONLY
    leaves_gaps: bool = False


@dataclass(frozen=True, eq=False)
class ErrorLaw(Entry):
    """A law of the errors, for every design that takes `errors`.

    Attributes
    ----------
    name : str
        What a study calls it. A number after the name, as in "t3", sets its first parameter.
    function : callable
        `function(rng, n, **parameters)` returns n errors. If it names `X`, it gets their rows.
    version : str
        Raise it when its results change.
    """

    name: str
    function: Callable[..., Array]
    version: str = "1"


@dataclass(frozen=True, eq=False)
class Metric(Entry):
    """A score of one fit.

    Attributes
    ----------
    name : str
        What a study calls it.
    score : callable
        `score(fit, sample)` returns one number, or None where it is undefined.
    version : str
        Raise it when its results change.
    needs : tuple of str
        It applies only where all of these exist: the fit's "coef", "initial" fit or "model"; the sample's "truth"
        (slopes), "cov", "sigma", "mean", "test" or "blocks". Adding one that needs the model means a refit. With
        "linear", it fails on a fit whose predictions do not follow from its coefficients.
    better : {"lower", "higher", None}
        Which way is good, if either.
    default : bool
        Whether a study that names no metrics gets it.
    bounds : pair of float or None
        The least and the greatest value that it can take. None, or infinity, leaves an end open.
    """

    name: str
    score: Callable[[Fit, Sample], float | None]
    version: str = "1"
    _: KW_ONLY
    needs: tuple[str, ...] = ()
    better: Better = "lower"
    default: bool = True
    bounds: tuple[float | None, float | None] | None = None

    def __post_init__(self) -> None:
        _check_words(
            self, "needs", ("coef", "linear", "initial", "model", "truth", "cov", "sigma", "mean", "test", "blocks")
        )
        if self.bounds:
            ends = tuple(end if end is not None and math.isfinite(end) else None for end in self.bounds)
            object.__setattr__(self, "bounds", ends)


@dataclass(frozen=True, eq=False)
class Stability(Entry):
    """A similarity between fits, computed from stored slopes.

    Attributes
    ----------
    name : str
        What a study calls it.
    similarity : callable
        Given slopes of shapes (a, p) and (b, p), returns the (a, b) similarities.
    version : str
        Raise it when its results change.
    across : {"replications", "clean"}
        Compare all pairs of a scenario's replications, or each fit with the clean fit of the same sample.
    blocks : bool
        Compare the norms of the slopes within the columns' blocks.
    errors : bool
        Compare the slopes less the true ones. The mean over pairs is then a loss, such as the squared bias.
    default : bool
        Whether a study that names no metrics gets it.
    bounds : pair of float or None
        The least and the greatest similarity.
    selected : bool
        Compare the selected columns alone, as `Fit.support` defines them. The slopes of the others are then zero.
    """

    name: str
    similarity: Callable[[Array, Array], Array]
    version: str = "1"
    _: KW_ONLY
    across: Literal["replications", "clean"] = "replications"
    blocks: bool = False
    errors: bool = False
    default: bool = True
    bounds: tuple[float | None, float | None] | None = None
    selected: bool = False


@dataclass(frozen=True, eq=False)
class Study(Entry):
    """A study file that `rsbench run` accepts by name.

    Attributes
    ----------
    name : str
        That name.
    path : path
        The file.
    version : str
        Shown by `rsbench list`.
    published : path or None
        The table of figures that `rsbench verify` compares it with.
    scores : path or None
        Its methods' stored scores. `rsbench rank` reads those of the studies `simulated` and `real`.
    """

    name: str
    path: str | PathLike[str]
    version: str = "1"
    _: KW_ONLY
    published: str | PathLike[str] | None = None
    scores: str | PathLike[str] | None = None
