"""A plugin that finds its files through ``__file__`` is the same plugin in any folder. That folder is its home."""

import os
from pathlib import PurePath

_HOME = "<plugin>/"


def portable(path: str, home: str) -> str:
    """A path in the home, above it or beside it, as seen from there. Any other text stays as it is."""
    if not home or not os.path.isabs(path) or "\0" in path:
        return path
    try:
        steps = PurePath(os.path.relpath(path, home)).parts
        shared = PurePath(os.path.commonpath([path, home]))
    except ValueError:
        # On Windows it can be on another drive.
        return path
    is_near = steps.count("..") in (0, 1, len(steps)) and shared != shared.parent
    return _HOME + "/".join(steps) if is_near else path


def located(name: str, home: str) -> str:
    """The reverse of `portable`."""
    return os.path.normpath(os.path.join(home, name.removeprefix(_HOME))) if name.startswith(_HOME) else name


def shown(name: str) -> str:
    return name.removeprefix(_HOME)
