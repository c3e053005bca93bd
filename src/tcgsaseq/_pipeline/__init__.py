"""The steps of an analysis, for any design."""
