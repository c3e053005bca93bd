"""Paths as users give them."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]


def is_zarr_store(path: Path) -> bool:
    """Tell whether a path is a folder with the file that each zarr store has."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def as_path(path: PathLike) -> Path:
    """Expand `~`. Unlike `Path.expanduser`, this leaves alone a name that only starts with one, such as `~$book.xlsx`."""
    return Path(os.path.expanduser(path))
