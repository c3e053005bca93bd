"""What the page is made of: figures and tables."""

import base64
import io
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .._result.result import Result
from .._support.messages import ignoring
from ..pl._style import windowless
from ._spreadsheets import NOT_IN_XML

_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "tcgsaseq", "font.family": "DejaVu Sans"}
"""Text stays text, so it can be edited for an article, and the browser finds fonts for any script."""
_FONTS = re.compile(r"""(style="[^"<>]*font[^"<>]*?)'DejaVu Sans'[^;"]*""")
_PIXELS_PER_INCH, _DPI_OF_DOTS = 96, 200
_MOST_SHAPES = 600
_MARGIN = 0.11
"""Around a plot's labels, in inches. It has room for one more digit, which ticks may gain as the plot is fitted."""
_DRAWING = threading.RLock()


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
    """Draw alike whatever the user's settings, and show no window. All threads share the settings, so they take turns."""
    import matplotlib.style

    with _DRAWING, matplotlib.style.context(["default", _STYLE]), windowless():
        yield


def _rasterise_crowds(ax: Any) -> None:
    """Make a picture of a cohort's dots and lines, which as shapes would take a megabyte a figure."""
    if len(ax.lines) + sum(len(dots.get_offsets()) for dots in ax.collections) > _MOST_SHAPES:
        for artist in (*ax.lines, *ax.collections):
            artist.set_rasterized(True)


def _lay_out(figure: Any) -> None:
    """Fix the margins, so that saving draws the figure once. Measuring labels is most of the time that a small plot takes."""
    ax, *others = figure.axes
    if others or ax.child_axes or ax.name != "rectilinear" or figure.legends or figure.texts:
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        return
    # Nothing stands above such a plot, so the title need not look for its place, and one measurement is enough.
    ax.set_title(ax.get_title(), y=1, fontsize=ax.title.get_fontsize())
    figure.set_layout_engine(None)
    labelled = ax.get_tightbbox(_measuring_renderer(figure.dpi), for_layout_only=True).padded(_MARGIN * figure.dpi)
    (left, bottom), (right, top) = (
        figure.bbox.get_points() + ax.bbox.get_points() - labelled.get_points()
    ) / figure.bbox.size
    if left < right and bottom < top:
        ax.set_position((left, bottom, right - left, top - bottom))


@cache
def _measuring_renderer(dpi: float) -> Any:
    """Return one renderer for all figures, since each remembers the sizes of the texts that it has measured."""
    from matplotlib.backends.backend_agg import RendererAgg

    return RendererAgg(1, 1, dpi)


def draw(result: Result, plot: Callable[..., Any], caption: str, *sets: str, **options: Any) -> Figure:
    """Call one of the drawing functions of `pl`, within `plain_style`."""
    text = io.StringIO()
    with ignoring(UserWarning):  # of letters that matplotlib's font lacks, and the browser's fonts have
        for ax in np.ravel(plot(result, *sets, **options)):
            _rasterise_crowds(ax)
        _lay_out(ax.figure)
        ax.figure.savefig(text, format="svg", dpi=_DPI_OF_DOTS, metadata={"Date": None, "Creator": None})
    width, height = (ax.figure.get_size_inches() * _PIXELS_PER_INCH).round().astype(int)
    svg = _FONTS.sub(r"\1'DejaVu Sans', Verdana, Arial, sans-serif", NOT_IN_XML.sub("\ufffd", text.getvalue()))
    words = [plot.__name__.removeprefix("draw_"), "by arm" * options.get("by_arm", False), "groups" * result.in_panels]
    name = re.sub(r"\W+", "_", " ".join(filter(None, [*words, result.group, result.contrast, *sets])), flags=re.A)[
        :80
    ].strip("_")
    return Figure(name, caption, f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}", width, height)
