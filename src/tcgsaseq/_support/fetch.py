"""Finding a published file: in the user's folder, in the cache, or at its address."""

import csv
import hashlib
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

DATA_DIR = "TCGSASEQ_DATA_DIR"
HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class File:
    """A file at a fixed commit of a public repository."""

    name: str
    """Its path below the data folder."""
    address: str
    sha256: str


def _read_registry() -> dict[str, File]:
    rows = csv.DictReader(Path(__file__).with_name("downloads.csv").read_text("utf-8").splitlines())
    return {row["key"]: File(row["name"], row["address"], row["sha256"]) for row in rows}


DOWNLOADS = _read_registry()
"""Every file that the package may download. A new one is a new row of downloads.csv."""


def _pooch() -> Any:
    with warnings.catch_warnings(action="ignore"):  # it imports tqdm, which complains in a notebook without ipywidgets
        import pooch
    return pooch


def cache_folder() -> Path:
    """Return the user's cache for this package."""
    return Path(_pooch().os_cache("tcgsaseq"))


def fetch(file: File) -> Path:
    """Return the path of a copy that has the right checksum."""
    folder = os.environ.get(DATA_DIR)
    if folder and (local := Path(folder).expanduser() / file.name).is_file():
        if hashlib.sha256(local.read_bytes()).hexdigest() != file.sha256:
            raise ValueError(f"{local} does not have the expected checksum. Replace it with {HOST}/{file.address}.")
        return local

    pooch, cache, url = _pooch(), cache_folder() / file.name, f"{HOST}/{file.address}"
    try:
        downloader = pooch.HTTPDownloader(timeout=30)
        return Path(pooch.retrieve(url, f"sha256:{file.sha256}", cache.name, cache.parent, downloader=downloader))
    except OSError as error:
        raise OSError(
            f"{cache.name} could not be downloaded ({type(error).__name__}). Get it from {url} and save it as {cache}, or "
            f"as {file.name} in the folder that the environment variable {DATA_DIR} names."
        ) from error
    except ValueError as error:
        raise ValueError(f"The download from {url} does not have the expected checksum, and was discarded.") from error
