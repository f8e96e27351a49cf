"""A method that is one function: a path of fits. Everything else is done here."""

import copy
import inspect
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PlainValidator

from rsbench import UsageError, check_attributes, own_stages, suggest
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.binary import EitherResponse, Response
from rsbench_methods.estimators.parameter_types import Folds, check_penalties
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.fit_warnings import FitWarning
from rsbench_methods.solvers.posing import Copies
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import count_df
from rsbench_methods.solvers.unpenalized import fit_on_columns
from rsbench_methods.tuning.building_blocks import penalty_grid
from rsbench_methods.tuning.criteria import criterion_at
from rsbench_methods.tuning.cross_validation import Grid, HeldOut, Piece
from rsbench_methods.tuning.folds import LOG_LOSS, SQUARED, TAU, HeldOutLoss, trimmed
from rsbench_methods.tuning.loop import Parts, no_slopes
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Rule, Tuning

_LOSSES = {"tau": TAU, "squared": SQUARED, "absolute": HeldOutLoss(np.abs, 1), "trimmed": trimmed(0.25)}
_OWN = ("path", "grid", "tuning", "loss", "df", "cv", "refit", "search", "deviance", "response", "scored")
_SEEDS = ("random_state", "rng")
# The default grid starts where the fitted values spread over less than this many MADs of the response.
_NEARLY_NULL, _MOST_DOUBLINGS = 0.05, 20


def _check_loss(value: Any) -> Any:
    if not (callable(value) or (isinstance(value, str) and value in _LOSSES)):
        raise ValueError(f"it should be {', '.join(_LOSSES)}, or a function of the errors")
    return value


def _data(problem: Problem) -> tuple[Array, Array]:
    """Copies, which the author's code may change."""
    return problem.Z[1:].T.copy(), problem.y.copy()


def _further_parameters(function: Any, leading: int) -> dict[str, Any]:
    """The defaults of the parameters after the first few. An object may list them itself, as ``parameters``."""
    if isinstance(getattr(function, "parameters", None), dict):
        return dict(function.parameters)
    try:
        further = list(inspect.signature(function).parameters.values())[leading:]
    except (TypeError, ValueError):
        return {}
    return {p.name: p.default for p in further if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


class Tuned(EitherResponse, GridEstimator):
    """A tuned estimator, made from a function that computes a path of fits.

    It standardises the data robustly, chooses a penalty, and gives the answer in the caller's units. It minimises
    whatever the path does.

    Parameters
    ----------
    path : callable
        `path(X, y, penalties)` returns an array of shape (len(penalties), p + 1), with the intercept first. X and y are
        training rows as `standardize` makes them. It may return fewer rows, to end the path early. If it names `rng` or
        `random_state`, it gets a seeded generator or the seed.
    grid : list of float, callable or None, default=None
        The penalties for those data, largest first, or a function of X and y that returns them. With one, there is no
        tuning. None means `penalty_grid`, from where the path has no slopes and as far as the rule needs.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. BIC is n log(mean loss) + df log n, and GIC doubles that price.
    loss : {"tau", "squared", "absolute", "trimmed"} or callable, default="tau"
        What scores held-out rows. A function takes a fit's standardised errors, and returns a loss for each or their
        summary. For BIC and GIC it should be on the scale of a variance.
    df : callable or None, default=None
        `df(coef)` counts a fit's degrees of freedom, and may also name `X`, `y` and `penalty`. None counts the
        intercept and the slopes that are not zero.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
    refit : bool or callable, default=False
        A last step for the chosen fit: `refit(X, y, coef)` returns other coefficients. True is MM-regression on the
        selected columns.
    random_state : int, RandomState or None, default=None
        Seeds the folds, and the path.
    search : mapping or None, default=None
        Values for some of the path's parameters. Where such a parameter is None, the rule chooses it from these,
        together with the penalty and on the same folds. `diagnostics_` has the choice.
    deviance : callable or None, default=None
        `deviance(coef, X, y)` takes the place of n log(mean loss) in BIC and GIC.
    response : {"continuous", "binary"} or None, default=None
        With "binary" it is a classifier. The path then gets a y of 0 and 1, and returns the coefficients of the log
        odds. An error is the log odds against a row's own class, and every named `loss` stands for the log loss. None
        is "continuous", except in a study with a binary response.
    scored : callable or None, default=None
        `scored(X, y)` gives each row a weight, by which its loss counts when a fold holds it out.
    **keywords : object
        The path's further parameters. They are parameters of this estimator too, and are also passed to any of the
        functions above that names them.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    lambdas_ : ndarray of shape (L,)
        The penalties.
    lambda_ : float
        The chosen penalty.
    coef_path_ : ndarray of shape (L, p + 1)
        The fit at each, intercept first.
    criterion_ : ndarray of shape (L,)
        Their criterion. A tie goes to the earlier fit.
    criterion_errors_ : ndarray of shape (L,) or None
        Its standard errors, under cross-validation.
    selected_ : int
        The position of the chosen fit.
    endpoint_ : bool
        Whether that is the first or the last.
    outliers_ : ndarray of shape (n,)
        The rows whose residuals lie more than 2.5 MADs from their median.
    converged_ : bool
        Whether the refit converged. A path says that it did not by a `ConvergenceWarning`.
    diagnostics_ : dict
        What the harness stores beside the fit.
    n_features_in_ : int
        The number of columns.

    References
    ----------
    Stone, M. (1974). Cross-validatory choice and assessment of statistical predictions. Journal of the Royal
    Statistical Society B 36.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import Tuned, elastic_net_path
    >>> def path(X, y, penalties, cutoff=3.0):
    ...     return elastic_net_path(X, y.clip(-cutoff, cutoff), penalties)
    >>> X = np.random.default_rng(0).standard_normal((100, 8))
    >>> model = Tuned(path, tuning="bic", cutoff=2.5).fit(X, 3 * X[:, 0] - 2 * X[:, 2])
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    extend = True
    _unkeyed = ("response", "scored")
    _parameter_constraints: ClassVar[dict[str, Any]] = {}

    def __init__(
        self,
        path: Callable[..., Any],
        grid: Annotated[Any, PlainValidator(lambda grid: grid if callable(grid) else check_penalties(grid))] = None,
        tuning: Tuning = "cv",
        loss: Annotated[Any, PlainValidator(_check_loss)] = "tau",
        df: Callable[..., float] | None = None,
        cv: Folds = 5,
        refit: bool | Callable[..., Any] | None = False,
        random_state: Any = None,
        search: Mapping[str, Sequence[Any]] | None = None,
        deviance: Callable[..., float] | None = None,
        response: Response = None,
        scored: Callable[..., Any] | None = None,
        **keywords: Any,
    ) -> None:
        self.path = path
        self.grid = grid
        self.tuning = tuning
        self.loss = loss
        self.df = df
        self.cv = cv
        self.refit = refit
        self.random_state = random_state
        self.search = search
        self.deviance = deviance
        self.response = response
        self.scored = scored
        self._given = keywords

    def _keywords(self) -> dict[str, Any]:
        """The path's parameters, with their values. One that has none is left out."""
        defaults = _further_parameters(self.path, 3)
        usable = {name: v for name, v in defaults.items() if name not in (*_OWN, *_SEEDS)}
        return {name: v for name, v in usable.items() if v is not inspect.Parameter.empty} | self._given

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and "_given" in vars(self) and name in (keywords := self._keywords()):
            return keywords[name]
        raise AttributeError(f"'{type(self).__name__}' object has no attribute {name!r}")

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return super().get_params(deep) | self._keywords()

    def set_params(self, **params: Any) -> Self:
        names = {*self._given, *_further_parameters(params.get("path", self.path), 3)}.difference(_OWN, _SEEDS)
        self._given = self._given | {name: params.pop(name) for name in names & params.keys()}
        return super().set_params(**params)

    def software_versions(self) -> dict[str, str]:
        """What the path says that it wraps. Stored fits are keyed by it."""
        return getattr(self.path, "software_versions", dict)()

    def _validate_params(self) -> None:
        """scikit-learn's hook for checking parameters, which the harness calls before a study runs."""
        check_attributes(self)
        if not callable(self.path):
            raise UsageError(f"path must be a function of X, y and the penalties, not {self.path!r:.80}")
        for name in ("df", "refit", "deviance", "scored"):
            if not (callable(value := getattr(self, name)) or value in (None, False, name == "refit")):
                raise UsageError(f"{name} = {value!r:.80} is not valid: it should be a function")
        known, keywords = _further_parameters(self.path, 3), self._keywords()
        for name in known.keys() - keywords.keys() - set(_SEEDS):
            why = "is also a parameter of Tuned, so rename it" if name in _OWN else "needs a value"
            raise UsageError(f"the path's parameter '{name}' {why}")
        for name in {*keywords, *(self.search or ())} - known.keys():
            raise UsageError(f"unknown parameter '{name}'. {suggest(name, [*known, *_OWN])}")
        check_attributes(self, self.path, keywords)

    def _validate(self, X: Any, y: Any) -> tuple[Array, Array]:
        self._validate_params()
        return super()._validate(X, y)

    @property
    def _copies(self) -> Copies:  # type: ignore[override]
        """Among two classes, equal rows are no sign of pasting."""
        return "kept" if self._is_binary else "dropped"

    def _bound(self, function: Any, leading: int) -> Callable[..., Any]:
        """The author's function. It gets those of the keywords, the seed and what else is offered that it names."""
        names, keywords = _further_parameters(function, leading), self._keywords()

        def call(*arguments: Any, **offered: Any) -> Any:
            if not names.keys().isdisjoint(_SEEDS):
                seed = seed_of(self.random_state)
                offered |= {"random_state": seed, "rng": np.random.default_rng(seed)}
            return function(*arguments, **{name: v for name, v in (keywords | offered).items() if name in names})

        return call

    def _tune(self, *data: Any) -> tuple[Problem, Array]:
        """Each combination of the searched values is tuned by a copy. Only the best one's warnings are passed on."""
        choices = {name: values for name, values in (self.search or {}).items() if self._keywords()[name] is None}
        if not choices:
            return super()._tune(*data)
        trials, seed = [], seed_of(self.random_state)
        with own_stages():
            for values in itertools.product(*choices.values()):
                twin, chosen = copy.copy(self), dict(zip(choices, values, strict=True))
                twin.__dict__.update(_given=self._given | chosen, search=None, random_state=seed, diagnostics_=chosen)
                twin.__dict__.pop("criterion_", None)
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    answer = twin._tune(*data)
                trials.append((np.min(vars(twin).get("criterion_", 0.0)), twin, answer, caught))
        _, best, answer, caught = min(trials, key=lambda trial: trial[0])
        self.__dict__.update({name: value for name, value in vars(best).items() if name.endswith("_")})
        for warning in caught:
            warnings.warn(warning.message, stacklevel=3)
        return answer

    def _parts(self) -> Parts:
        by_folds = self._by_folds if callable(self.loss) or self.scored else None
        return Parts(
            self._candidates,
            self._grid,
            self._trace,
            self._loss(),
            no_slopes,
            by_folds=by_folds,
            validates_by_loss=True,
        )

    def _loss(self) -> HeldOutLoss:
        if not callable(self.loss):
            return LOG_LOSS if self._is_binary else _LOSSES[self.loss]
        loss = self._bound(self.loss, 1)

        def of(errors: Array) -> Array:
            losses = [np.asarray(loss(row.copy()), dtype=np.float64) for row in errors]
            if any(row.shape not in ((), errors.shape[1:]) or np.isnan(row).any() for row in losses):
                raise ValueError("loss must return a number for each error, or one for all, and no NaN")
            return np.array([np.broadcast_to(row, errors.shape[1:]) for row in losses])

        return HeldOutLoss(of, 2)

    def _by_folds(self, problem: Problem, rule: Rule, fits: Candidates[Any], held_out: HeldOut) -> Candidates[Any]:
        """A loss that gives one summary sees one fold at a time, so that it has a standard error too."""
        errors = held_out.of_length(len(fits.coef))
        is_summary = callable(self.loss) and np.ndim(self._bound(self.loss, 1)(errors[0] / problem.y_scale)) == 0
        folds = np.split(errors, np.cumsum([test.size for test in held_out.folds.tests])[:-1] if is_summary else [], 1)
        losses = np.hstack(list(map(self._loss().for_caller(problem.y_scale).of, folds)))
        return rule.by_folds(fits, held_out, losses * self._held_out_weights(problem, held_out))

    def _held_out_weights(self, problem: Problem, held_out: HeldOut) -> Array | float:
        if self.scored is None or problem.original is None:
            return 1.0
        Z, y = problem.in_own_units(*problem.original())
        weights = np.asarray(self._bound(self.scored, 2)(Z[1:].T, y), dtype=np.float64)
        if weights.shape != y.shape or not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
            raise ValueError(f"scored must return {y.size} weights, of which none is negative and not all are zero")
        weights = weights[np.concatenate(held_out.folds.tests)]
        return weights / (weights.mean() or 1.0)

    def _fits(self, problem: Problem, penalties: Array) -> Array:
        returned = self._bound(self.path, 3)(*_data(problem), penalties.copy())
        coef = np.array(returned, dtype=np.float64, ndmin=2)
        if coef.shape[1:] != (problem.p + 1,) or not 0 < len(coef) <= penalties.size:
            raise ValueError(
                f"the path returned {'None' if returned is None else f'shape {coef.shape}'}, but it must be "
                f"({penalties.size}, {problem.p + 1}): a row for each penalty, with the intercept first"
            )
        if not (finite := np.isfinite(coef).all(axis=1)).all():
            raise ValueError(f"the path returned NaN or infinity at the penalty {penalties[np.argmin(finite)]:.3g}")
        return coef

    def _default_grid(self, problem: Problem) -> Array:
        """A path's penalties may be on any scale, as under a summed loss. So the path is asked where they begin."""
        penalties = penalty_grid(*_data(problem))
        for factor in 2.0 ** np.arange(_MOST_DOUBLINGS):
            if np.std(self._fits(problem, factor * penalties[:1]) @ problem.Z) < _NEARLY_NULL:
                return np.geomspace(factor * penalties[0], penalties[-1] * max(1, factor / 8), penalties.size)
        return penalties

    def _grid(self, problem: Problem, rule: Rule) -> Grid:
        if self.grid is None:
            return Grid(tuple(self._default_grid(problem)))
        penalties = self._bound(self.grid, 2)(*_data(problem)) if callable(self.grid) else self.grid
        try:
            return Grid(tuple(map(float, check_penalties([] if penalties is None else penalties))))
        except ValueError as error:
            raise UsageError(f"what grid returned is not valid: {error}") from None

    def _trace(self, problem: Problem, grid: Grid) -> Any:
        yield Piece(self._fits(problem, grid.penalties()))

    def _summed_loss(self, coef: Array, X: Array, y: Array) -> float:
        return 2 * float(self._loss().of(((1 - 2 * y) * (coef[0] + X @ coef[1:]))[None]).sum())

    def _criterion(self, problem: Problem, coef: Array, penalties: Array) -> Array:
        loss, df = self._loss(), count_df(coef)
        if self.df:
            (X, y), count = _data(problem), self._bound(self.df, 1)
            df = np.array([count(fit.copy(), X=X, y=y, penalty=lam) for fit, lam in zip(coef, penalties, strict=True)])
        if self.deviance or self._is_binary:
            (X, y), deviance = _data(problem), self._bound(self.deviance or self._summed_loss, 3)
            # Without the first term, the criterion still rules out fits that near interpolation.
            price = criterion_at(problem, np.ones(len(coef)), df, self._price(problem))
            return price + np.array([deviance(fit.copy(), X, y) for fit in coef])
        variances = problem.of_residuals(lambda residuals: loss.of(residuals).mean(axis=1), coef)
        if variances.min() < 0:
            raise UsageError(f"tuning = '{self.tuning}' takes the logarithm of the loss, which is negative here")
        return criterion_at(problem, variances ** (2 / loss.power), df, self._price(problem))

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        def candidates(further: float) -> Candidates[Array]:
            penalties = grid.penalties(further)
            coef = self._fits(problem, penalties)
            reached = penalties[: len(coef)]
            fits = Candidates(
                reached, coef, np.zeros(len(coef)), floor=np.inf if len(coef) < penalties.size else -np.inf
            )
            is_criterion = self.tuning in ("bic", "gic")
            return (
                replace(fits, criterion=self._criterion(problem, coef, reached), in_sample=self.df is None)
                if is_criterion
                else fits
            )

        return candidates

    def _conclude(self, problem: Problem, candidates: Candidates[Array]) -> Array:
        coef = super()._conclude(problem, candidates)
        self.lambdas_, self.lambda_ = candidates.path, float(candidates.path[self.selected_])
        if self.grid is not None and candidates.selected == 0 < len(candidates.coef) - 1 and coef[1:].any():
            message = "the largest penalty is the best, and its fit has slopes; add larger penalties to grid"
            warnings.warn(message, FitWarning, stacklevel=5)
        return self._refitted(problem, coef) if self.refit else coef

    def _refitted(self, problem: Problem, coef: Array) -> Array:
        if callable(self.refit):
            refitted = np.asarray(self._bound(self.refit, 3)(*_data(problem), coef.copy()), dtype=np.float64)
            if refitted.shape != coef.shape or not np.isfinite(refitted).all():
                raise ValueError(f"refit must return {coef.size} finite coefficients, with the intercept first")
            return refitted
        if self._is_binary:
            raise UsageError("refit = True is MM-regression, so for a binary response it must be a function")
        if 2 * count_df(coef) > problem.n:
            warnings.warn("the chosen fit has too many slopes for an MM refit, so it is kept", FitWarning, stacklevel=6)
            return coef
        fit = fit_on_columns(problem, np.flatnonzero(coef[1:]), "auto", seed_of(self.random_state))
        self.converged_ = self.converged_ and fit.converged
        return fit.coef
