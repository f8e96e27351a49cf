"""The settings that hold for a whole process, which one method's fit must not change for the next."""

import os
import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import sklearn

_NUMPY_DEFAULTS = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}


def seed_globals(seed: int) -> None:
    """For code that draws from the global generators. It then does not depend on what was drawn before."""
    np.random.seed(seed)
    random.seed(seed)


def _variables() -> dict[Any, Any]:
    """The private dictionary is a hundred times quicker to copy."""
    return dict(getattr(os.environ, "_data", os.environ))


def _restore_variables(saved: dict[Any, Any]) -> None:
    wanted = {os.fsdecode(name): os.fsdecode(value) for name, value in saved.items()}
    for name in os.environ.keys() - wanted.keys():
        del os.environ[name]
    os.environ.update(wanted)


@contextmanager
def kept_state() -> Iterator[None]:
    """Restores numpy's error handling, warning filters, the folder, the variables and scikit-learn's settings."""
    folder, variables, config = os.getcwd(), _variables(), sklearn.get_config()
    try:
        with np.errstate(**_NUMPY_DEFAULTS, call=None), warnings.catch_warnings():  # type: ignore[arg-type]
            yield
    finally:
        os.chdir(folder)
        if _variables() != variables:
            _restore_variables(variables)
        if sklearn.get_config() != config:
            sklearn.set_config(**config)
