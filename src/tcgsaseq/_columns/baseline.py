"""The arms of a study: which is the reference, and whether they share their baseline."""

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import warn
from .._support.phrases import as_text, listing
from .label_parts import is_untreated


def find_shared_baseline(table: pd.DataFrame, condition_key: str) -> Array:
    """Mark the samples that were taken before the arms part, if they all have one label.

    That label is either the baseline's own, or that of the arm which stays as it was.
    """
    time, arm = table["time_0"], table["condition"]
    time = time.cat.codes if isinstance(time.dtype, pd.CategoricalDtype) else time
    label, nothing = arm[time.idxmin()], np.zeros(len(table), dtype=bool)
    early = time < time[arm != label].min()
    if not early.any() or arm[~early].nunique() < 2:
        return nothing
    if not (arm[~early] == label).any():
        return early.to_numpy()
    arms_together = (arm[~early].groupby(time[~early]).nunique() > 1).mean()
    subject = table["subject" if "subject" in table else "sample"]
    others = subject[arm != label]
    if others.drop_duplicates().isin(subject[early]).mean() > 0.5:
        nested = arm[~early].groupby(subject[~early], observed=True).nunique().max() == 1
        return early.to_numpy() if nested or arms_together >= 0.5 else nothing
    # Subjects with a series of their own have simply missed the baseline, and irregular times have none.
    if others.duplicated().any() or time[early].nunique() > 1 or arms_together < 1:
        return nothing
    if not is_untreated(label):
        warn(
            f"Only {label!r} has samples at the first time, so they are taken as the baseline of every level of "
            f"{condition_key!r}. If the levels may differ from the start, as genotypes do, leave that time out. If they "
            f"do share it, say so by giving those samples a label of their own, such as 'baseline'."
        )
    return early.to_numpy()


def share_baseline(table: pd.DataFrame, shared: Array, condition_key: str) -> str:
    """Mark the shared baseline in the table, give it labels that exist later, and say how the design was read."""
    arm, times = table["condition"], table["time_0"][shared].unique()
    later = arm[~shared].cat.remove_unused_categories()
    own = later.groupby(table["subject"][~shared], observed=False).first() if "subject" in table else None
    filled = later.reindex(table.index)
    if own is not None:
        filled = filled.fillna(pd.Series(own.reindex(table["subject"]).array, table.index))
    table["condition"], table["baseline"] = filled.fillna(later.cat.categories[0]), shared
    return (
        f"The {shared.sum()} samples at {listing(map(as_text, times))} (labelled {arm[shared].iloc[0]!r}) are read as a "
        f"baseline that the levels {listing(later.cat.categories)} of {condition_key!r} share, and from which they "
        "may part"
    )


def after_baseline(table: pd.DataFrame) -> Array:
    """Mark the samples that belong to their arm: all but those of a shared baseline."""
    return ~table["baseline"].to_numpy() if "baseline" in table else np.ones(len(table), dtype=bool)
