"""Methods as they are typed on a command line: ``ols,mm`` or ``huber-cv:tuning=cv,cv=5``."""

import re
import tomllib
from typing import Any

from rsbench.errors import UsageError

# A comma or a colon within brackets belongs to a list.
_OUTSIDE_BRACKETS = r"(?![^\[]*\])"
_BEFORE_METHOD = re.compile(rf",(?!\s*\w+=){_OUTSIDE_BRACKETS}")
_BEFORE_PARAMETER = re.compile(rf"[:,]\s*(?=\w+=){_OUTSIDE_BRACKETS}")


def _value(text: str) -> Any:
    """As in a study file, but text needs no quotes, and Python's and R's truth values are understood."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text == "None":
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return float(text) if re.fullmatch(r"-?\.\d+", text) else text


def _entry(word: str) -> Any:
    name, *settings = _BEFORE_PARAMETER.split(word)
    if "=" in name:
        raise UsageError(f"'{word}' is not a method. Write a parameter after a colon, as in huber-cv:tuning=cv")
    if not settings:
        return name
    pairs = [setting.split("=", 1) for setting in settings]
    if len(dict(pairs)) < len(pairs) or "name" in dict(pairs):
        raise UsageError(f"'{word}' sets a parameter twice")
    # Commas separate labels on the command line.
    label = dict(pairs).get("label", ":".join([name, *settings]).replace(",", " "))
    return {"name": name, **{key: _value(text) for key, text in pairs}, "label": label}


def method_entries(methods: Any) -> list[Any]:
    """One method or several, as the entries of a study's list. Text is taken apart, and the rest is left as it is."""
    entries = []
    for method in methods if isinstance(methods, list | tuple) else [methods]:
        if isinstance(method, str):
            entries += [_entry(word.strip()) for word in _BEFORE_METHOD.split(method) if word.strip()]
        else:
            entries.append(method)
    if not entries:
        raise UsageError("the list of methods is empty")
    return entries
