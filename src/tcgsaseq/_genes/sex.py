"""The genes that show a mammal's sex, found without any table."""

import numpy as np
import pandas as pd

from .._stats.arrays import Array

_NAMES = {
    "xist": "XIST Xist ENSG00000229807 ENSMUSG00000086503 7503 213742",
    "y_genes": (
        "RPS4Y1 DDX3Y EIF1AY KDM5D UTY Ddx3y Eif2s3y Kdm5d Uty 6192 8653 9086 8284 7404 26900 26908 20592 22290 "
        "ENSG00000129824 ENSG00000067048 ENSG00000198692 ENSG00000012817 ENSG00000183878 "
        "ENSMUSG00000069045 ENSMUSG00000069049 ENSMUSG00000056673 ENSMUSG00000068457 "
        "ENSRNOG00000002501 ENSRNOG00000060048 ENSRNOG00000060496 ENSRNOG00000060617"
    ),
}


def find_sex_genes(ids: pd.Index, symbols: Array | None) -> dict[str, Array]:
    """Return the positions of XIST and of the Y chromosome's well-expressed genes, as far as the data have them."""
    names = pd.Index(ids if symbols is None else symbols, dtype=object)
    if str(names[len(names) // 2]).startswith("ENS"):
        names = pd.Index([str(name).partition(".")[0] for name in names], dtype=object)
    are_row_numbers = names[0] in ("0", "1") and names[-1] in (str(len(names) - 1), str(len(names)))
    found = {kind: np.flatnonzero(names.isin(spellings.split())) for kind, spellings in _NAMES.items()}
    return {kind: rows for kind, rows in found.items() if rows.size and not are_row_numbers}
