import base64
import json
import xml.etree.ElementTree as ET
from html.parser import HTMLParser

import pytest
from helpers import AWKWARD, analyse, awkward_study, crossed, planted

import tcgsaseq as tg


class Page(HTMLParser):
    """A report's text by the id of its section, its tags, its figures' texts by their names, and its data."""

    def __init__(self, path):
        super().__init__()
        self.path, self.texts, self.tags, self.figures, self._id = path, {}, [], {}, None
        self.feed(path.read_text(encoding="utf-8"))
        self.data = json.loads(self.texts["data"])

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append((tag, attributes))
        if tag in ("section", "script", "pre", "header"):
            self._id = attributes.get("id", tag)
        elif tag == "figure":
            self._figure = attributes["data-name"]
        elif tag == "img":
            svg = ET.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            self.figures[self._figure] = [element.text for element in svg.findall(".//{*}text")]

    def handle_data(self, data):
        self.texts[self._id] = self.texts.get(self._id, "") + data

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.handle_data("|")


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    return lambda adata, **options: Page(
        tg.report.write_html(adata, tmp_path_factory.mktemp("report") / "report.html", **options)
    )


@pytest.fixture(scope="session")
def ordinary(write):
    """An analysis of 40 sets and an empty one, of which a few stand out, and its page. Tests must not change it."""
    adata = tg.datasets.simulate(8, (0, 7, 14), n_genes=2400, n_sets=40, n_changing=2, effect=1)
    adata = adata[adata.obs_names != "S02_d7"].copy()
    sets = adata.uns["gene_sets"].groupby("source", sort=False, observed=True)["target"].agg(list).to_dict()
    analyse(adata, gene_sets=sets | {"echo": sets["changing_1"][:-2], "empty": []})
    tg.tl.calibrate(adata, n_runs=2, progress=False)
    return adata, write(adata)


@pytest.fixture(scope="session")
def searchable(write):
    """Two cell types, and a gene, CAT, whose name is also within other sets' names. It doubles on day 7 in B cells."""
    obs = crossed(subject=range(6), day=(0, 7), type=("B cells", "NK cells"))
    adata = planted(obs, (obs["day"] == 7) & (obs["type"] == "B cells"), "subject", noise=0.02, level=9)
    adata.var_names = ["CAT", *adata.var_names[1:]]
    sets = {"peroxisome": ["CAT", *adata.var_names[1:20]], "cation binding": adata.var_names[20:40]}
    analyse(adata, gene_sets=sets | dict(list(adata.uns["gene_sets"].items())[2:]), groupby="type")
    return adata, write(adata)


@pytest.fixture(scope="session")
def contrasted(write):
    """Two contrasts. The first set doubles on day 1, and is back on day 7."""
    obs = crossed(subject=range(6), day=(0, 1, 7))
    adata = planted(obs, obs["day"] == 1, "subject", noise=0.02, level=9)
    analyse(adata, contrasts="times")
    return adata, write(adata)


@pytest.fixture(scope="session")
def awkward(write):
    adata, sets = awkward_study()
    with pytest.warns(UserWarning, match="'#N/A', which is used as a level"):
        analyse(adata, AWKWARD[0], AWKWARD[1], [AWKWARD[4]], sets)
    return adata, write(adata, title=" ".join(AWKWARD))
