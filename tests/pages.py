"""Reading a report without a browser, and waiting for one."""

import base64
import json
import time
import zlib
from html.parser import HTMLParser
from pathlib import Path


class Page(HTMLParser):
    """A report's text by the id of its section, its tags, its data, and the figures that Python made, by their names."""

    def __init__(self, path):
        super().__init__()
        self.path, self.texts, self.tags, self.figures, self._id = Path(path), {}, [], {}, None
        self.feed(self.path.read_text(encoding="utf-8"))
        self.data = json.loads(zlib.decompress(base64.b64decode(self.texts.pop("data"))))
        for address, own in self.data["ownValues"].items():
            self.figures |= {figure["name"] + address: figure for figure in own["figures"]}
        for code in ("plotly", "script", "style"):
            del self.texts[code]

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append((tag, attributes))
        if tag in ("section", "script", "style", "pre", "header"):
            self._id = attributes.get("id", tag)
        elif tag == "figure":
            figure = json.loads(attributes["data-figure"])
            self.figures[figure["name"]] = figure

    def handle_data(self, data):
        self.texts[self._id] = self.texts.get(self._id, "") + data

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.handle_data("|")


def wait_for(condition, what):
    """Return the first true value of a function."""
    for _ in range(600):
        if found := condition():
            return found
        time.sleep(0.05)
    raise TimeoutError(f"The browser gave no {what}.")


def once_written(folder, pattern):
    """Wait for a file that has something in it, and for which no download is under way."""

    def whole_files():
        try:
            return [path for path in folder.glob(pattern) if path.stat().st_size and not any(folder.glob("*.part"))]
        except FileNotFoundError:  # Firefox begins a download with an empty file of a random name, and removes it
            return []

    return wait_for(whole_files, pattern)[0]
