"""Each sentence of the report, in a design that has it and in one that does not."""

import json
import re
import warnings
from functools import cache
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from helpers import analyse, crossed, planted
from pages import Page

import tcgsaseq as tg
from tcgsaseq.report._study import open_study
from tcgsaseq.report._summary import summarise

pytestmark = pytest.mark.slow


def design(name):
    """Return a study and its call. In the plain one `set0` rises on day 1, and `set1` falls on day 7."""
    days = {"two times": (0, 1), "rhythm": (0, 4, 8, 12, 16, 20), "many times": range(12), "cycle": (0, 1, 2, 3)}.get(
        name, (0, 1, 7)
    )
    obs = crossed(subject=range(12), day=days, type=list("BT") if "groups" in name else ["B"])
    obs = obs.assign(arm=np.where(obs["subject"] % 2, "drug", "placebo"), titre=obs["subject"] * 1.5)
    share = {
        "arms": obs["arm"] == "drug",
        "outcome": obs["subject"] / 6,
        "groups that differ": obs["type"] == "T",
        "quiet": 0,
    }.get(name, 1)
    early, late = (np.asarray(share * (obs["day"] == day), dtype=float) for day in (1, 7))
    if name in ("line", "irregular"):
        obs["day"] += (name == "irregular") * np.random.default_rng(0).random(len(obs))
        early, late = obs["day"] / 7, 0 * late
    if name in ("rhythm", "cycle"):
        early = np.cos(2 * np.pi * obs["day"] / (24 if name == "rhythm" else 4))
    adata = planted(
        obs.assign(zt=obs["day"]) if name == "rhythm" else obs, early + late * (name == "lasting"), "subject", level=7
    )
    adata.X[:, 20:40] = np.round(adata.X[:, 20:40] * 2 ** (-late * (name not in ("lasting", "early")))[:, None])
    sets, options = adata.uns["gene_sets"], {"time_basis": "factor"}
    if name in ("mixed", "rhythm"):
        adata.X[:, 10:20] = np.round(
            adata.X[:, 10:20] * 2 ** (-(1.6 if name == "mixed" else 2) * np.asarray(early))[:, None]
        )
    if name == "many times":
        for day in range(2, 12):
            adata.X[(obs["day"] == day).to_numpy(), 40 * day : 40 * day + 40] *= 2
    if name == "swapped":
        adata.X[[2, 5]] = adata.X[[5, 2]]
    if name == "outlier":
        adata.X[4] = np.round(adata.X[4] * np.random.default_rng(0).lognormal(0, 1.2, 800))
    if name == "logs":
        adata.X = np.log(adata.X)
    sets |= {
        "signs": {"set0": dict.fromkeys(sets["set0"], -1)},
        "copies": {"copy": sets["set0"][:-2], "echo": sets["set1"][3:]},
        "few found": {
            title: [*genes, *(f"{gene}_{k}" for gene in genes for k in range(2))] for title, genes in sets.items()
        },
    }.get(name, {})
    return adata, options | {
        "arms": {"condition_key": "arm"},
        "outcome": {"outcome_key": "titre"},
        "groups": {"groupby": "type"},
        "groups that differ": {"groupby": "type"},
        "line": {"time_basis": "linear"},
        "irregular": {"time_basis": "linear"},
        "rhythm": {"time_key": "zt", "time_basis": "rhythm"},
        "cycle": {"time_basis": "rhythm", "period": 4},
        "logs": {"transform": None},
        "not competitive": {"competitive": False},
        "genes": {"gene_sets": None},
        "independent": {"subject_key": None},
        "unchecked": {"check_samples": False, "sample_weights": False},
    }.get(name, {})


@cache
def text(name):
    adata, options = design(name)
    with warnings.catch_warnings(action="ignore", category=UserWarning), TemporaryDirectory() as folder:
        analyse(adata, **options)
        page = Page(tg.report.write_html(adata, f"{folder}/report.html"))
        with open_study(adata, "tcgsaseq") as study:
            in_workbook = summarise(study)
    # The script's words are there whether or not it uses them, so only those about the findings count.
    findings = [json.dumps(own, ensure_ascii=False) for own in page.data["ownValues"].values()]
    for sets in (part["sets"] for part in page.data["parts"] if part["sets"]["rows"]):
        names = (f"#set={page.data['sets']['names'][row]}" for row in sets["rows"])
        findings += [words for name, words in zip(names, sets["mixed"], strict=True) if name in page.data["ownValues"]]
    return " ".join(" ".join([*page.texts.values(), *findings, *in_workbook]).replace("|", " ").split())


SENTENCES = [
    ("These come nearest, and are not significant", "quiet", "plain"),
    (
        r"day 1 Up: set0 \(\+[01]\.\d\d\) day 7 Down: set1 \(-[01]\.\d\d\) Each number is a set's mean log2",
        "plain",
        "two times",
    ),
    (r"day 1 Up: set0 \(\+[01]\.\d\d\) Each number", "two times", "plain"),
    (r"day 1 Up: set0 \(\+[01]\.\d\d\) day 7 Up: set0 \(", "lasting", "plain"),
    ("day 7 No set clearly leads", "early", "plain"),
    ("By day 7 Up: set0", "line", "plain"),
    (r"Has genes that go both ways: set0 \(led by G", "mixed", "plain"),
    ("Shared by the levels of type set[01]", "groups", "groups that differ"),
    ("None remains significant after adjustment, so this shape is no evidence of change", "quiet", "plain"),
    (r"Go by the \d+ that remain significant", "plain", "quiet"),
    ("share their genes and their noise", "quiet", "genes"),
    ("With only 40 p-values, uneven bars", "plain", "genes"),
    ("The one with under half the median weight is orange, and named", "outlier", "plain"),
    (r"At day 1, “set0” is up \(\+[01]\.\d\d log2\)\. At day 7, “set1” is down \(-", "plain", "two times"),
    (r"From day 1 to day 7, “set0” is up \(reaching \+", "lasting", "plain"),
    ("At day 7, no set clearly leads", "early", "plain"),
    ("Changes are from day 0", "plain", "two times"),
    ("straight line, which shows no order of events. By day 7", "line", "plain"),
    ("The timeline below has the later times", "many times", "plain"),
    (r"The best 15 of the \d+ at a glance", "many times", "plain"),
    ("“set0” rises more in drug than in placebo", "arms", "plain"),
    ("Mean log2 change from day 0, drug less placebo", "arms", "outcome"),
    ("Each arm's own change was fitted likewise", "arms", "plain"),
    (r"day 1 Rises more in drug than in placebo: set0 \(\+[01]\.\d\d\)", "arms", "plain"),
    ("have a course over day that differs by arm", "arms", "outcome"),
    ("“set0” has a more positive change the higher titre is", "outcome", "arms"),
    (r"One standard deviation \(SD\) of titre is 5\.41", "outcome", "arms"),
    ("Mean log2 change from day 0 per SD of titre", "outcome", "arms"),
    ("(?i)gene set|a set|set's|its genes", "plain", "genes"),
    ("has genes that go both ways", "mixed", "plain"),
    ("the mean is only their balance", "mixed", "quiet"),
    ("goes in no clear direction", "quiet", "mixed"),
    ("whatever their mean does", "quiet", "mixed"),
    ("similar to “(copy|echo|set0)”", "copies", "plain"),
    ("Similar sets include", "copies", "plain"),
    ("folded into those, which leaves 2 highlights", "copies", "plain"),
    ("times (higher|lower)", "plain", "logs"),
    ("log2", "plain", "logs"),
    (r"\d log units", "logs", "plain"),
    ("negative weight counts as up when it falls", "signs", "plain"),
    ("allowing for its genes' signs", "signs", "plain"),
    ("each turned by its sign", "signs", "plain"),
    ("From day 0 to day 1 it is down", "signs", "plain"),
    ("(?i)stand(s|ing)? out|highlight", "plain", "not competitive"),
    ("adjusted p for change =", "not competitive", "plain"),
    ("they need not change more than those do", "not competitive", "plain"),
    ("Next comes? “", "genes", "plain"),
    ("No gene set stands out", "quiet", "plain"),
    ("the study may be too small to tell", "quiet", "plain"),
    ("Nearest, but not significant", "quiet", "plain"),
    ("This may be chance", "quiet", "plain"),
    ("What happens, in what order", "plain", "quiet"),
    ("What happens, in what order", "plain", "line"),
    ("To describe the order of events", "plain", "two times"),
    ("Of 800 genes tested", "genes", "plain"),
    ("Shared by the levels of type", "groups", "groups that differ"),
    ("none clearly differs from the others", "groups", "groups that differ"),
    (r"also in [BT]\)", "groups", "groups that differ"),
    ("Different between levels of type", "groups that differ", "groups"),
    ("No finding is clearly shared", "groups that differ", "groups"),
    ("counted once in each type", "groups", "plain"),
    ("Each type has samples of its own", "groups", "plain"),
    ("Bell and McCaffrey", "groups", "plain"),
    ("the line of each group is the trend", "groups", "plain"),
    ("its genes have no common peak", "rhythm", "cycle"),
    ("Its genes peak together, at day", "cycle", "rhythm"),
    (r"Peak at day [\d.]+ Rhythmic: set0", "cycle", "rhythm"),
    ("from genes that peak then", "rhythm", "plain"),
    ("from its own first sample, without", "irregular", "line"),
    ("The dots are the samples", "irregular", "line"),
    ("from its own sample at the reference time", "line", "irregular"),
    ("The times of the samples", "irregular", "plain"),
    ("Who responds", "plain", "independent"),
    ("The genes that count most", "independent", "plain"),
    ("subject 11 1 1 1", "plain", "independent"),
    ("so a swap would not show", "independent", "plain"),
    ("correct the sample sheet", "swapped", "outlier"),
    ("Resembles subject 1", "swapped", "plain"),
    ("The analysis gave no warnings", "plain", "swapped"),
    (
        "the option “sample weights” turned off.*The warnings, with their code.*sample_weights=False",
        "outlier",
        "swapped",
    ),
    ("Options are set by whoever runs the analysis", "outlier", "swapped"),
    ("The samples were not checked", "unchecked", "plain"),
    ("None has under half the median weight", "plain", "unchecked"),
    ("keeps 100% of its genes. That is usual, and enough", "plain", "few found"),
    ("keeps 33% of its genes. That is enough to test, but", "few found", "plain"),
]


@pytest.mark.parametrize(("sentence", "having", "lacking"), SENTENCES)
def test_a_sentence_follows_the_design(sentence, having, lacking):
    assert re.search(sentence, text(having))
    assert not re.search(sentence, text(lacking))


def test_the_reader_of_the_finding_is_shown_no_code():
    assert "=" not in text("outlier").partition("The finding")[2].partition("What happens")[0]


def test_proportions_are_not_called_genes(cells, tmp_path):
    adata = tg.pp.cell_proportions(cells, "sample", "cell_type")
    analyse(adata, gene_sets=None, transform=None)
    page = tg.report.write_html(adata, tmp_path / "report.html").read_text("utf-8")
    assert "Of 3 cell types tested" in page
