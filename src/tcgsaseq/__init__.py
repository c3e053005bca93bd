"""Find the gene sets that change over time in longitudinal RNA-seq."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from . import exceptions as exceptions
from ._version import __version__

if TYPE_CHECKING:
    from . import datasets, get, io, pl, pp, report, tl

__all__ = ["__version__", "datasets", "get", "io", "pl", "pp", "report", "tl"]


def __getattr__(name: str) -> ModuleType:
    """Import a module at its first use, so that the command can print its help without loading anndata."""
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
