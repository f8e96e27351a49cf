"""Plugin-based benchmarking for robust sparse regression.

The exports are listed in ``__init__.pyi``. They resolve on first use, so that importing rsbench does not import the
numeric stack.
"""

from typing import Any

import lazy_loader

from rsbench import old_names as _old_names

__version__ = "0.2.0"
_old_names.install()
_export, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    value = globals()[name] = _export(name) if name in __all__ else _old_names.old_module(__name__, name)
    return value
