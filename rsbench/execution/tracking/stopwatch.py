"""A script that fits one version of a method on request, and says how long each fit took.

It runs under that version's Python. When rsbench itself is tracked, that has an older rsbench, so the script uses
only names which have been released. Requests and answers are pickles, on standard input and output.
"""

import ctypes
import gc
import io
import os
import pickle
import signal
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext, redirect_stderr, suppress
from importlib import metadata
from typing import Any


def _waited() -> float:
    """The seconds for which this thread was ready to run while other programs had the processor. Linux tells them."""
    with suppress(OSError, ValueError, IndexError), open("/proc/thread-self/schedstat", "rb") as file:
        return int(file.read().split()[1]) / 1e9
    return 0.0


def timed(call: Callable[[], tuple[Any, float]]) -> tuple[Any, float]:
    """A fit and its seconds, less those lost to other programs. Time spent asleep or on a disk still counts."""
    waited, worked = _waited(), time.process_time()
    fit, seconds = call()
    worked, waited = time.process_time() - worked, _waited() - waited
    if hasattr(fit.model, "seconds_"):
        return fit, seconds
    # Some of the waiting may have come just before or after the fit itself.
    return fit, max(seconds - waited, min(seconds, worked))


def _load(plugins: list[str], entries: list[Any]) -> list[Any]:
    from rsbench.core.registry import load_registry
    from rsbench.planning.methods import plan_method

    with redirect_stderr(io.StringIO()):
        registry = load_registry(plugins)
    try:
        methods = [plan_method(entry, registry) for entry in entries]
    except Exception as error:
        raise ValueError(registry.problems[0] if registry.problems else str(error)) from None
    for method in methods:
        if method.record.unavailable:
            raise ValueError(method.record.unavailable)
    return methods


def _home(method: Any) -> str:
    """Where the method's code lies."""
    if method.origin and method.origin.file:
        return method.origin.file.path
    if method.origin:
        return str(metadata.distribution(method.origin.package).locate_file(""))
    return sys.modules[method.recipe.target.__module__].__file__ or ""


def _fit(recipe: Any, sample: Any, seed: int, test: Any, announce: Callable[[], None]) -> dict[str, Any]:
    from rsbench.errors import NotApplicable, describe
    from rsbench.execution.compiling import watching_compiles
    from rsbench.execution.one_fit import fit_sample

    modules = len(sys.modules)
    answer: dict[str, Any]
    with watching_compiles(lambda started: None, announce) as watch:
        try:
            fit, seconds = timed(lambda: fit_sample(recipe, sample, seed))
            answer = {"status": "ok", "seconds": seconds}
            answer["fit"] = fit.coef, fit.intercept, fit.initial_coef, fit.initial_intercept
            answer["predictions"] = [fit.predict(X) for X in (sample.X, test) if X is not None and fit.coef is None]
        except NotApplicable as reason:
            answer = {"status": "not applicable", "message": str(reason)}
        except (Exception, SystemExit) as error:
            answer = {"status": "error", "message": describe(error)}
    return answer | {"was_cold": bool(watch.count) or len(sys.modules) != modules}


def _listening(inputs: set[tuple[str, str]]) -> AbstractContextManager[None]:
    """The older releases cannot listen."""
    with suppress(ImportError):
        from rsbench.core.input_watch import listening

        return listening(lambda heard, use: None if use == "writes" else inputs.add(heard))
    return nullcontext()


def _loaded_files() -> list[tuple[str, str]]:
    files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in list(sys.modules.items())}
    return [(name, os.path.realpath(file)) for name, file in files.items() if isinstance(file, str)]


def main() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def send(*message: Any) -> None:
        pickle.dump(message, outbox)
        outbox.flush()

    gc.disable()
    inputs: set[tuple[str, str]] = set()
    listener = ExitStack()
    try:
        listener.enter_context(_listening(inputs))
        methods = _load(*pickle.load(inbox))
    except Exception as error:
        send("broken", str(error))
        return
    gc.freeze()
    gc.enable()
    warnings.simplefilter("ignore")
    send(
        "ready",
        [(*method.recipe.needs, method.recipe.tuning) for method in methods],
        list(map(_home, methods)),
        sys.prefix,
    )
    with suppress(EOFError, BrokenPipeError):
        while True:
            match pickle.load(inbox):
                case ("fit", index, sample, seed, test):
                    send("fitted", _fit(methods[index].recipe, sample, seed, test, lambda: send("compiling")))
                case ("release",):
                    # glibc keeps freed memory, in which a later fit's needs would hide.
                    gc.collect()
                    with suppress(AttributeError, OSError, TypeError):
                        ctypes.CDLL(None).malloc_trim(0)
                    send("released")
                case ("files",):
                    send("files", _loaded_files(), list(map(tuple, inputs)))


if __name__ == "__main__":
    main()
