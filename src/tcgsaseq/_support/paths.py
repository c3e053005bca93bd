"""Paths as users give them."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """Expand `~`. Unlike `Path.expanduser`, this leaves alone a name that only starts with one, such as `~$book.xlsx`."""
    return Path(os.path.expanduser(path))
