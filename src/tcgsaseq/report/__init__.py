"""A stored analysis as files to send on: a page, and tables."""

from ._html import write_html
from ._tables import write_tables

__all__ = ["write_html", "write_tables"]
