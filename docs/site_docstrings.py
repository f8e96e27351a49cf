"""The site reads the source without running it, so it is told here what ``@estimator`` adds to a class."""

import inspect
import pkgutil
from typing import Any

import griffe


class WholeEstimators(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        if not any(decorator.callable_path.endswith("declaration.estimator") for decorator in cls.decorators):
            return
        kind = pkgutil.resolve_name(cls.path)
        assert cls.docstring is not None
        cls.docstring.value = kind.__doc__
        parameters = [
            griffe.Parameter(name, kind=griffe.ParameterKind[field.kind.name.lower()], default=repr(field.default))
            for name, field in inspect.signature(kind).parameters.items()
        ]
        instance = griffe.Parameter("self", kind=griffe.ParameterKind.positional_or_keyword)
        cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(instance, *parameters)))
