"""Writing a measured table into the page that shows it."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1]


def write_table(page, name, table, float_format):
    """Replace the rows below the line `<!-- table: NAME -->` of a page."""

    def cell(value):
        text = (
            "" if value is None or value != value else float_format % value if isinstance(value, float) else str(value)
        )
        return re.sub(r"([|*$<])", r"\\\1", text)

    rows = [
        map(cell, table.columns),
        ["---"] * table.shape[1],
        *(map(cell, row) for row in table.itertuples(index=False)),
    ]
    lines, mark = "".join(f"| {' | '.join(row)} |\n" for row in rows), f"<!-- table: {name} -->\n\n"
    text, n_found = re.subn(re.escape(mark) + r"(\|.*\n)*", lambda _: mark + lines, (DOCS / page).read_text("utf-8"))
    if n_found != 1:
        raise ValueError(f"docs/{page} needs the line {mark.strip()} once, followed by an empty line.")
    (DOCS / page).write_text(text, "utf-8")
