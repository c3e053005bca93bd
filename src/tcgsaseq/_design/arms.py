"""From the one or two columns of `condition_key` to the arms."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._columns.baseline import find_shared_baseline, share_baseline
from .._columns.lookup import guessed_order, moved_first, reference_level
from .._support.messages import Argument, warn
from .._support.phrases import listing
from .crossed import Crossed, name_arm
from .moderators import Arms


def settle_arms(
    table: pd.DataFrame,
    obs: pd.DataFrame,
    factors: Mapping[str, pd.Categorical],
    wanted: Mapping[str, Any],
    *,
    may_share: bool,
    warn_of_guess: bool,
) -> tuple[Arms, list[str]]:
    """Return the arms and how they were read. The table gets `condition`, and `baseline` if they `may_share` one and do.

    `factors` holds the labels of each column, and `wanted` the reference levels that the call names.
    """
    settled, shares, coding = {}, {}, []
    # Of two factors, it is nearly always the second that is a treatment, and so may share the baseline.
    for key, labels in reversed(list(factors.items())):
        own = table.drop(columns="baseline", errors="ignore").assign(condition=labels)
        shared = find_shared_baseline(own, key) if may_share else None
        shares[key] = shared is not None and shared.any() and (shared == table.get("baseline", shared)).all()
        if shared is not None and shares[key]:
            coding.append(share_baseline(own, shared, key))
            table["baseline"] = shared
        arms = settled[key] = own["condition"].array
        if wanted.get(key) is not None:
            settled[key] = moved_first(arms, reference_level(arms, key, wanted[key]))
        elif warn_of_guess:
            _warn_of_guessed_reference(obs[key], arms)
    coding += [f"The reference level of {key!r} is {settled[key].categories[0]!r}" for key in factors]
    if len(factors) == 1:
        ((key, table["condition"]),) = settled.items()
        return Arms(key, settled[key].categories[0]), coding
    crossed = Crossed.of(list(factors), [settled[key].categories for key in factors], [shares[key] for key in factors])
    if len(crossed.pairs) < len(crossed.levels[0]) * len(crossed.levels[1]):
        raise ValueError(
            f"Two pairs of the levels of {listing(factors)} read the same. Take the commas out of their names."
        )
    names = [name_arm(pair) for pair in zip(*(settled[key] for key in factors), strict=True)]
    table["condition"] = pd.Categorical(names, pd.Index(list(crossed.pairs), dtype=object)).remove_unused_categories()
    return crossed, coding


def _warn_of_guessed_reference(column: pd.Series, arms: pd.Categorical) -> None:
    key = str(column.name)
    if (order := guessed_order(column, arms, of_times=False)) is not None and not order.first_is_clear:
        first, second = arms.categories[:2]
        warn(
            f"The reference level of {key!r} is a guess: changes are those of {listing(arms.categories[1:])} less that "
            f"of {first!r}. Name it, as in",
            Argument("reference", {key: first}),
            "or",
            Argument("reference", {key: second}),
        )
