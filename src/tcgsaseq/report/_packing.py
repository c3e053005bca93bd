"""The page's data and its drawing library, compressed so that the file can be mailed. The page's script unpacks them."""

import base64
import json
import zlib
from functools import cache
from typing import Any

_LEVEL = 4
"""A speed setting: the default level takes twice as long, and saves a twenty-fifth."""


def pack_data(data: Any) -> str:
    """Return lists, dicts and plain values as compressed JSON."""
    return _pack(json.dumps(data, separators=(",", ":"), allow_nan=False))


@cache
def pack_plotly() -> str:
    """Return Plotly's script, compressed."""
    from plotly.offline import get_plotlyjs

    return _pack(get_plotlyjs())


def _pack(text: str) -> str:
    return base64.b64encode(zlib.compress(text.encode(), _LEVEL)).decode()
