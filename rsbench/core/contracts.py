"""What a plugin registers. Each entry has a name, and a version to raise whenever its results change."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import Any, Literal

from rsbench.core.samples import Array, Dataset, Fit, Sample
from rsbench.errors import UsageError, suggest

Better = Literal["lower", "higher"] | None


def _check_needs(entry: "Method | Metric", valid: tuple[str, ...]) -> None:
    if isinstance(entry.needs, str):
        object.__setattr__(entry, "needs", (entry.needs,))
    for need in entry.needs:
        if need not in valid:
            raise UsageError(f"'{entry.name}' needs '{need}', which is not on offer. {suggest(need, valid)}")


@dataclass(frozen=True, eq=False)
class Method:
    """A regression method.

    Attributes
    ----------
    estimator : a scikit-learn regressor, as a class, an instance or a factory; or a function of X and y that returns
        the coefficients, intercept first. It may raise ``NotApplicable``.
    params : arguments for the estimator, which a study can override
    needs : "truth" and "groups" are passed to ``fit`` as keywords. A sample without truth is not applicable.
    unavailable : returns why the method cannot run on this machine and how to mend that, or None if it can
    """

    name: str
    estimator: Any
    version: str = "1"
    _: KW_ONLY
    params: Mapping[str, Any] = field(default_factory=dict)
    needs: tuple[str, ...] = ()
    about: str = ""
    unavailable: Callable[[], str | None] | None = None

    def __post_init__(self) -> None:
        _check_needs(self, ("truth", "groups"))


@dataclass(frozen=True, eq=False)
class Design:
    """A source of clean samples.

    Attributes
    ----------
    generate : returns a ``Sample``. The harness passes any of these that it names: ``rng``, a generator for this
        replication; ``replication``; ``seed``, the same for all replications; ``data``, from ``load``. Its other
        arguments are the design's parameters.
    load : reads real data, once a run. Its arguments are parameters too, but results are keyed by what it returns.
    folds : given the parameters, the number of splits of a fixed data set. They replace the study's replications,
        and their spread is reported in place of a standard error.
    check : given the parameters and any data, raises ``UsageError`` for a bad combination before anything runs
    """

    name: str
    generate: Callable[..., Sample]
    version: str = "1"
    _: KW_ONLY
    load: Callable[..., Dataset] | None = None
    folds: Callable[[Mapping[str, Any]], int] | None = None
    check: Callable[[Mapping[str, Any], Dataset | None], None] | None = None
    about: str = ""


@dataclass(frozen=True, eq=False)
class Contamination:
    """``apply(sample, rng, **parameters)`` returns a corrupted copy of the sample.

    The generator is the same for every contamination of one clean sample. So schemes that begin by taking the head of
    ``rng.permutation(n)`` corrupt nested sets of rows.
    """

    name: str
    apply: Callable[..., Sample]
    version: str = "1"
    _: KW_ONLY
    about: str = ""


@dataclass(frozen=True, eq=False)
class Metric:
    """``score(fit, sample)`` returns one number, or None where it is undefined.

    Attributes
    ----------
    needs : the metric applies only where all of these exist: the fit's "coef", "initial" fit or "model"; the
        sample's "truth" (slopes), "cov", "mean", "test" or "blocks". Adding one that needs the model means a refit.
    better : which way is good, if either
    default : whether a study that names no metrics gets it
    bounds : the values that it can take
    """

    name: str
    score: Callable[[Fit, Sample], float | None]
    version: str = "1"
    _: KW_ONLY
    needs: tuple[str, ...] = ()
    better: Better = "lower"
    default: bool = True
    bounds: tuple[float, float] | None = None
    about: str = ""

    def __post_init__(self) -> None:
        _check_needs(self, ("coef", "initial", "model", "truth", "cov", "mean", "test", "blocks"))


@dataclass(frozen=True, eq=False)
class Stability:
    """A similarity between fits, computed from stored slopes.

    Attributes
    ----------
    similarity : given slopes of shapes (a, p) and (b, p), returns the (a, b) similarities
    across : all pairs of a scenario's "replications", or each fit and the "clean" fit of the same sample
    blocks : compare the norms of the slopes within the columns' blocks
    """

    name: str
    similarity: Callable[[Array, Array], Array]
    version: str = "1"
    _: KW_ONLY
    across: Literal["replications", "clean"] = "replications"
    blocks: bool = False
    default: bool = True
    about: str = ""


@dataclass(frozen=True, eq=False)
class Study:
    """A study file, with the table of published figures that ``rsbench verify`` compares it with."""

    name: str
    path: str | PathLike[str]
    version: str = "1"
    _: KW_ONLY
    published: str | PathLike[str] | None = None
    about: str = ""
