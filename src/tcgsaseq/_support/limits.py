"""How large an input may be. Each limit is far above what studies bring; docs/limits.md lists them."""

from typing import NamedTuple


class Limit(NamedTuple):
    """The most of something that is accepted."""

    most: int
    unit: str
    fix: str

    def check(self, count: float, source: str) -> None:
        """Raise if `source` has more than that."""
        if count > self.most:
            raise ValueError(f"{source} is past the limit of {self.most:,} {self.unit}. {self.fix}")


_RIGHT_FILE = "Check that it is the right file."
LINES = Limit(20_000_000, "lines", f"{_RIGHT_FILE} Counts take far fewer with a column for each sample.")
SHEET_CELLS = Limit(10_000_000, "cells in a sample sheet", f"{_RIGHT_FILE} Keep the columns that describe samples.")
SHEET_COLUMNS = Limit(20_000, "columns in a sample sheet", f"{_RIGHT_FILE} Keep the columns that describe samples.")
SHEET_ROWS = Limit(200_000, "rows in a sample sheet", f"{_RIGHT_FILE} Single cells belong in an .h5ad.")
TABLE_CELLS = Limit(500_000_000, "cells in a table of counts", f"{_RIGHT_FILE} Single cells belong in an .h5ad.")
SPARSE_CELLS = Limit(50_000_000, "cells in a sparse matrix, zeros too", "Read single cells with scanpy.read_10x_mtx.")
WORKBOOK_CELLS = Limit(50_000_000, "cells in a workbook, empty ones too", "Clear what lies past the table, or use CSV.")
SETS = Limit(1_000_000, "gene sets", "Check which column names the sets, or split the collection.")
TESTED_COLUMNS = Limit(250, "tested columns", "Use a spline for so many times, or fewer arms.")
CONTRASTS = Limit(250, "contrasts", "Name those that matter, or test the whole course.")
FORMULA_TERMS = Limit(2_000, "terms in a formula, once multiplied out", "Use a lower power, or fewer interactions.")
