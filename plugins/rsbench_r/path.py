"""An R function with a ``lambda`` argument, as a path that ``Tuned`` tunes."""

from time import perf_counter
from typing import Any, Self

from rsbench import Array
from rsbench_methods import Tuned
from rsbench_r.estimator import RRegressor, pass_on
from rsbench_r.session import SESSION


class RPath:
    """``function`` holds the code, its files and its further arguments."""

    def __init__(self, function: RRegressor) -> None:
        self.function = function

    def __repr__(self) -> str:
        return "<an R function>"

    @property
    def parameters(self) -> dict[str, Any]:
        return {**(self.function.arguments or {}), "random_state": None}

    def software_versions(self) -> dict[str, str]:
        return self.function.software_versions()

    def __call__(self, X: Array, y: Array, penalties: Array, random_state: int, **arguments: Any) -> Array:
        code, files = self.function.code, self.function.source_files
        given = {**arguments, "lambda": penalties}
        reply = SESSION.fit_and_report(code, given, X, y, random_state % 2**31, files, is_path=True)[0]
        pass_on(reply.warnings)
        return reply.coef.reshape(-1, X.shape[1] + 1)


class TunedInR(Tuned):
    """Its ``seconds_`` leave out starting R and passing it the data, as those of any R method do."""

    def fit(self, X: Any, y: Any, groups: Any = None, truth: Any = None, validation: Any = None) -> Self:
        start = perf_counter() - SESSION.overhead
        super().fit(X, y, groups, truth, validation)
        self.seconds_ = perf_counter() - SESSION.overhead - start
        return self
