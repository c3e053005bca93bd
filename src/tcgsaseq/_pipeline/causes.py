"""One warning for each cause, however many groups and contrasts meet it."""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager

import pandas as pd

from .._support.messages import Held, Message, holding_warnings
from .._support.phrases import listing

_NAME_OR_FIGURE = re.compile(r"((?<!\w)'.*?'(?!\w))|\d[\d.,]*")


def name_group(group: str | None) -> str:
    """Return the words that name a group in a message, with a space before them."""
    return "" if group is None else f" in {group!r}"


def of_samples(kind: str, table: pd.DataFrame) -> Hashable:
    """Return a cause that the same subjects' visits share in every group, whatever the samples are called there."""
    return (kind, frozenset(zip(table["subject"], table["time_0"], strict=True))) if "subject" in table else None


@contextmanager
def once_for_each_cause() -> Iterator[Callable[[str | None], AbstractContextManager[None]]]:
    """Yield a context for each group, which holds its warnings back until all groups are done."""
    of_groups: dict[str | None, list[Held]] = {}
    try:
        yield lambda group: holding_warnings(of_groups.setdefault(group, []))
    finally:
        _give_once(of_groups)


def _give_once(of_groups: Mapping[str | None, list[Held]]) -> None:
    """Give the worst warning of each cause, or else the first, and name in it the other groups that have it.

    Warnings that do not state their cause share one if they differ only in their group and their figures.
    """
    causes: dict[Hashable, dict[str | None, Held]] = {}
    for group, warnings in of_groups.items():
        for held in warnings:
            wording = _NAME_OR_FIGURE.sub(r"\1", held.message.replace(name_group(group), ""))
            causes.setdefault(held.cause or wording, {}).setdefault(group, held)
    for met in causes.values():
        worst, held = max(met.items(), key=lambda item: item[1].stake)
        others = [group for group in met if group != worst]
        (_naming_others(held, name_group(worst), others) if others else held).give()


def _naming_others(held: Held, where: str, others: list[str | None]) -> Held:
    everywhere = f"{where} (and likewise in {listing(others, 12)})"
    parts = list(held.message.parts)
    for place, part in enumerate(parts):
        if isinstance(part, str) and where in part:
            parts[place] = part.replace(where, everywhere, 1)
            break
    message = Message(*parts)
    message.harm = held.message.harm
    return held._replace(message=message)
