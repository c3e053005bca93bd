"""Searching tens of thousands of names at once, which is several times faster than one by one."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


class Lines:
    """Names as one text, with a line break before and after each."""

    def __init__(self, names: Sequence[str]) -> None:
        self._text = "\n".join(["", *names, ""])
        self._ends = np.cumsum(np.fromiter(map(len, names), int, len(names)) + 1)

    def matching(self, pattern: re.Pattern[str]) -> NDArray[np.bool_]:
        """Mark the names in which a match starts. It may start with the break before a name, and look at the one after."""
        found = np.zeros(len(self._ends), dtype=bool)
        found[np.searchsorted(self._ends, [match.start() for match in pattern.finditer(self._text)], "right")] = True
        return found
