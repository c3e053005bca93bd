"""Finding a published file: in the user's folder, in the cache, or at its address."""

import csv
import hashlib
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from http.client import responses
from pathlib import Path
from typing import Any

from .messages import ignoring, logger
from .paths import as_path
from .writing import staged

DATA_DIR = "TCGSASEQ_DATA_DIR"
HOST = "https://raw.githubusercontent.com"
_RETRIES = 2
"""pooch waits one second and then two. More would keep a machine without a network waiting."""
Check = Callable[[Path], None]
"""Raises a ValueError, whose text starts with "it", unless a file has the expected content."""


@dataclass(frozen=True)
class File:
    """A file at a fixed commit of a public repository."""

    name: str
    """Its path below the data folder."""
    address: str
    sha256: str

    def check(self, path: Path) -> None:
        """Raise unless a file is this one."""
        if hashlib.sha256(path.read_bytes()).hexdigest() != self.sha256:
            raise ValueError("it does not have the expected checksum")


def _read_registry() -> dict[str, File]:
    rows = csv.DictReader(Path(__file__).with_name("downloads.csv").read_text("utf-8").splitlines())
    return {row["key"]: File(row["name"], row["address"], row["sha256"]) for row in rows}


DOWNLOADS = _read_registry()
"""Every file with a known checksum that the package may download. A new one is a new row of downloads.csv."""


def _pooch() -> Any:
    with ignoring():  # it imports tqdm, which complains in a notebook without ipywidgets
        import pooch
    return pooch


def cache_folder() -> Path:
    """Return the user's cache for this package."""
    return Path(_pooch().os_cache("tcgsaseq"))


def fetch(file: File) -> Path:
    """Return the path of a copy that has the right checksum."""
    return fetch_unpinned(file.name, f"{HOST}/{file.address}", file.check)


def fetch_unpinned(name: str, url: str, check: Check, if_absent: str = "") -> Path:
    """Return the path of a copy that passes the check. Nothing else enters the cache.

    `if_absent` is the error for an address that the server does not know, where the user chose it.
    """
    folder = os.environ.get(DATA_DIR)
    if folder and (local := as_path(folder) / name).is_file():
        if fault := _fault(local, check):
            raise ValueError(f"{local} cannot be used: {fault}. Replace it with {url}.")
        return local
    if (cached := cache_folder() / name).is_file() and not _fault(cached, check):
        return cached

    by_hand = f"save it as {cached}, or as {name} in the folder that the environment variable {DATA_DIR} names."
    logger.warning(f"Downloading {cached.name} from {url}.")
    try:
        with staged(cached.parent) as stage:
            _download(url, stage / cached.name)
            if fault := _fault(stage / cached.name, check):
                finding = f"The download from {url} was discarded: {fault}."
                raise ValueError(f"{finding} A proxy may have answered with its own page. Get the file, and {by_hand}")
    except OSError as error:
        status = getattr(getattr(error, "response", None), "status_code", 0)
        if if_absent and status == HTTPStatus.NOT_FOUND:
            raise ValueError(f"{if_absent} There is nothing at {url}.") from None
        cause = f"{status} {responses.get(status, '')}" if status else error.strerror or type(error).__name__
        raise OSError(f"{cached.name} could not be downloaded ({cause}). Get it from {url} and {by_hand}") from error
    return cached


def _fault(path: Path, check: Check) -> str:
    try:
        check(path)
    except ValueError as error:
        return str(error).rstrip(".")
    return ""


def _download(url: str, path: Path) -> None:
    pooch, quiet = _pooch(), logging.Filter("nothing")
    files = pooch.create(path.parent, "", registry={path.name: None}, urls={path.name: url}, retry_if_failed=_RETRIES)
    pooch.get_logger().addFilter(quiet)  # it would announce the download a second time, with the hidden folder
    try:
        files.fetch(path.name, downloader=pooch.HTTPDownloader(timeout=30, chunk_size=2**16))
    finally:
        pooch.get_logger().removeFilter(quiet)
