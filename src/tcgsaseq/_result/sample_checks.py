"""The stored checks of the samples."""

import pandas as pd

from .._support.messages import as_text
from .storage import Stored


def find_sample_checks(stored: Stored, group: str | None) -> pd.DataFrame:
    """Return the table of `get.sample_checks`."""
    if "sample_checks" not in stored.tables and not stored.params.get("check_samples", True):
        raise ValueError("This analysis did not check its samples. Run tg.tl.tcgsaseq again with check_samples=True.")
    parts = []
    for one in stored.shown(group):
        table, times = stored.table("sample_checks", one), stored.table("samples", one).filter(regex=r"^time_\d+$")
        if "subject" not in table:
            table.insert(1, "subject", table["sample"])
        table.insert(
            2,
            "time",
            times["time_0"] if times.shape[1] == 1 else times.astype(object).map(as_text).agg(", ".join, axis=1),
        )
        parts.append(table.astype(dict.fromkeys(("flag", "resembles", "nearest"), object)))
    return pd.concat(parts, ignore_index=True)
