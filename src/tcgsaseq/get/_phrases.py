"""What the sentences of the methods share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from .._result.storage import Stored
from .._support.messages import as_text


def joined(words: Iterable[Any]) -> str:
    """List words as a sentence does."""
    *first, last = map(as_text, words)
    return f"{', '.join(first)} and {last}" if first else last


def span(numbers: Sequence[float] | pd.Series) -> str:
    """Give whole numbers as their range, or as one if they are equal."""
    least, most = int(min(numbers)), int(max(numbers))
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def by_group(stored: Stored, group: str | None, sentence: Callable[[Stored, str | None], str]) -> Iterator[str]:
    """Say a sentence once if it holds for all groups, and otherwise say where each form of it does. It may be empty."""
    groups: dict[str, list[str | None]] = {}
    for one in stored.shown(group):
        groups.setdefault(sentence(stored, one), []).append(one)
    for text, where in groups.items():
        if text and len(groups) == 1:
            yield text
        elif text:
            yield f"{text.removesuffix('.')} (in {joined(where)})."
