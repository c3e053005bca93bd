"""Reading a column of `obs` as numbers, dates, labels or a formula."""
