"""What the page is made of: figures and tables."""

import base64
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._spreadsheets import NOT_IN_XML
from ._study import Study

_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "tcgsaseq", "interactive": False}
"""Text stays text, so it can be edited for an article, and the browser finds fonts for any script."""
_FONTS = re.compile(r"""(style="[^"<>]*font[^"<>]*?)'DejaVu Sans'[^;"]*""")
_PIXELS_PER_INCH, _DPI_OF_DOTS = 96, 200
_MOST_SHAPES = 600


@dataclass(frozen=True)
class Figure:
    """A plot as SVG."""

    name: str
    """For its file."""
    caption: str
    source: str
    width: int
    height: int


@dataclass(frozen=True)
class Table:
    """Cells of text."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    n_labels: int = 1
    """The columns after these hold numbers."""


@contextmanager
def plain_style() -> Iterator[None]:
    """Draw alike whatever the user's settings, show no window, and leave no figure open."""
    import matplotlib.pyplot as plt

    theirs = set(plt.get_fignums())
    try:
        with plt.style.context("default"), plt.rc_context(_STYLE), plt.ioff():
            yield
    finally:
        for number in set(plt.get_fignums()) - theirs:
            plt.close(number)


def _rasterise_crowds(ax: Any) -> None:
    """Make a picture of a cohort's dots and lines, which as shapes would take a megabyte a figure."""
    if len(ax.lines) + sum(len(dots.get_offsets()) for dots in ax.collections) > _MOST_SHAPES:
        for artist in (*ax.lines, *ax.collections):
            artist.set_rasterized(True)


def draw(study: Study, plot: Callable[..., Any], caption: str, *sets: str, **options: Any) -> Figure:
    """Call a function of `pl`, within `plain_style`."""
    import matplotlib.pyplot as plt

    group = options.get("group")
    for ax in np.ravel(plot(study.adata, *sets, key=study.key, **options)):
        _rasterise_crowds(ax)
    figure, text = ax.figure, io.StringIO()
    figure.savefig(text, format="svg", dpi=_DPI_OF_DOTS, metadata={"Date": None, "Creator": None})
    width, height = (figure.get_size_inches() * _PIXELS_PER_INCH).round().astype(int)
    plt.close(figure)
    svg = _FONTS.sub(r"\1'DejaVu Sans', Verdana, Arial, sans-serif", NOT_IN_XML.sub("\ufffd", text.getvalue()))
    name = re.sub(
        r"\W+",
        "_",
        " ".join(
            [plot.__name__, "groups" if isinstance(group, list) else group or "", options.get("contrast") or "", *sets]
        ),
        flags=re.A,
    )[:80].strip("_")
    return Figure(name, caption, f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}", width, height)
