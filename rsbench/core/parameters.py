"""The parameters of a method, design or contamination: read from its signature, checked against its annotations."""

import inspect
import typing
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from pydantic import ConfigDict, PlainValidator, PydanticUserError, TypeAdapter, ValidationError

from rsbench.errors import UsageError, suggest

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Parameter:
    name: str
    default: Any
    annotation: Any
    adapter: TypeAdapter[Any] | None
    keyword_only: bool = False

    @property
    def is_vector(self) -> bool:
        """Whether a list is one value of this parameter, and so not an axis of a grid."""
        return isinstance(self.default, list | tuple | np.ndarray) or any(
            (typing.get_origin(part) or part) in (list, tuple, np.ndarray, typing.get_origin(typing.Sequence))
            for part in _parts(self.annotation)
        )

    @property
    def choices(self) -> list[Any]:
        """The values that the annotation lists."""
        literals = [part for part in _parts(self.annotation) if typing.get_origin(part) is Literal]
        return [choice for literal in literals for choice in typing.get_args(literal)]

    def check(self, value: Any) -> None:
        """Raise ``UsageError`` unless the value fits the annotation."""
        if self.adapter is None:
            return
        try:
            self.adapter.validate_python(value.item() if isinstance(value, np.generic) else value, strict=True)
        except ValidationError as error:
            names = [str(choice) for choice in self.choices]
            problem = error.errors()[0]["msg"].replace("Input", "it", 1).removeprefix("Value error, ").rstrip(".")
            hint = suggest(value, names) if names and isinstance(value, str) else ""
            hint = hint if hint.startswith("Did") else ""
            raise UsageError(f"{self.name} = {value!r:.80} is not valid: {problem}. {hint}".strip()) from None


def _parts(annotation: Any) -> list[Any]:
    """The alternatives of a union, without their constraints."""
    origin = typing.get_origin(annotation)
    if origin is typing.Annotated:
        return _parts(typing.get_args(annotation)[0])
    if origin in (typing.Union, type(int | str)):
        return [part for option in typing.get_args(annotation) for part in _parts(option)]
    return [annotation]


def _adapter(annotation: Any) -> TypeAdapter[Any] | None:
    plain = (int, float, bool, str, type(None), Literal, list, dict)
    checks_itself = any(isinstance(note, PlainValidator) for note in getattr(annotation, "__metadata__", ()))
    if not (checks_itself or all((typing.get_origin(part) or part) in plain for part in _parts(annotation))):
        return None
    try:
        return TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False))
    except PydanticUserError:
        return None


@lru_cache(maxsize=512)
def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    """The named parameters of a function or class, in order."""
    try:
        hints = typing.get_type_hints(function.__init__ if inspect.isclass(function) else function, include_extras=True)
    except (NameError, TypeError):
        hints = {}
    parameters = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            annotation = hints.get(name, Any)
            parameters[name] = Parameter(
                name, parameter.default, annotation, _adapter(annotation), parameter.kind is parameter.KEYWORD_ONLY
            )
    return parameters


def takes_any_keyword(function: Callable[..., Any]) -> bool:
    return any(item.kind is item.VAR_KEYWORD for item in inspect.signature(function).parameters.values())


def check_names(given: Collection[str], known: Mapping[str, Parameter]) -> None:
    """Raise ``UsageError`` for a name that is unknown, or required and missing."""
    for name in given:
        if name not in known:
            raise UsageError(f"unknown parameter '{name}'. {suggest(name, known)}")
    for name, parameter in known.items():
        if parameter.default is REQUIRED and name not in given:
            raise UsageError(f"the parameter '{name}' is required")


def check_attributes(estimator: object, function: Any = None, values: Mapping[str, Any] | None = None) -> None:
    """Check an estimator's parameters against the annotations of its constructor, or `values` against a function's."""
    if function is not None and not inspect.isfunction(function):
        return
    annotated: Any = function or type(estimator)
    for name, parameter in parameters_of(annotated).items():
        value = getattr(estimator, name) if values is None else values.get(name, parameter.default)
        if value is not parameter.default:
            parameter.check(value)
