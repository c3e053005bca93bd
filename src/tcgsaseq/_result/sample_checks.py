"""The stored checks of the samples."""

import pandas as pd

from .._support.phrases import as_text
from .result import Result


def find_sample_checks(result: Result) -> pd.DataFrame:
    """Return the table of `get.sample_checks`."""
    if "sample_checks" not in result.tables and not result.options.check_samples:
        raise ValueError("This analysis did not check its samples. Run tg.tl.tcgsaseq again with check_samples=True.")
    parts = []
    for part in result.one_per_group:
        table, times = part.table("sample_checks"), part.table("samples")[result.question.time_columns]
        if "subject" not in table:
            table.insert(1, "subject", table["sample"])
        time = times["time_0"] if times.shape[1] == 1 else times.astype(object).map(as_text).agg(", ".join, axis=1)
        table.insert(2, "time", time)
        parts.append(table.astype(dict.fromkeys(("flag", "resembles", "nearest"), object)))
    return pd.concat(parts, ignore_index=True)
