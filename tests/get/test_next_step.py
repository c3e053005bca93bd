"""Where nothing stands out, the log, the command and the report say what to do next."""

import logging
import re

import numpy as np
import pytest
from helpers import analyse, crossed, planted

import tcgsaseq as tg
from tcgsaseq._cli.commands import _findings_as_text
from tcgsaseq.report._study import open_study
from tcgsaseq.report._summary import summarise


def last_line(caplog, adata, **options):
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        analyse(adata, **options)
    return caplog.messages[-1]


def last_sentence(adata):
    with open_study(adata, "tcgsaseq") as opened:
        return summarise(opened)[-1]


def study(n_subjects, days=(0, 7), change=0.0, **options):
    obs = crossed(subject=range(n_subjects), day=days)
    return planted(obs, change * (obs["day"] == 7), "subject", **options)


def test_the_number_of_subjects_is_the_first_that_has_the_power(caplog):
    adata = study(4, change=0.15)
    lead, needed = re.search(
        r"best lead, '(\w+)', a new study would need about (\d+) subj", last_line(caplog, adata)
    ).groups()
    change = tg.get.time_course(adata, lead)["change"].iloc[1]
    power = tg.get.power(adata, lead, n_subjects=[int(needed) - 1, int(needed)], change=change, alpha=0.05 / 40)[
        "power"
    ]
    assert power[0] < 0.8 <= power[1]
    assert f"about {needed} subjects, where this one has 4" in last_sentence(adata)


@pytest.mark.parametrize(
    ("n_subjects", "days", "options", "is_named"),
    [
        (6, (0, 3, 7), {}, True),
        (6, (0, 7), {}, False),
        (9, (0, 3, 7), {}, False),
        (6, (0, 3, 7), {"pool_visits": False}, False),
    ],
)
@pytest.mark.slow
def test_five_to_eight_subjects_are_pointed_to_pooled_visits(caplog, n_subjects, days, options, is_named):
    adata = study(n_subjects, days)
    assert ("pool_visits=True" in last_line(caplog, adata, **options)) == is_named
    with open_study(adata, "tcgsaseq") as opened:
        assert ("--pool-visits" in _findings_as_text(opened)) == is_named
    assert ("the option “pool visits” turned on" in last_sentence(adata)) == is_named


def test_a_broad_response_is_pointed_to_the_genes(caplog):
    obs = crossed(subject=range(12), day=(0, 7))
    adata = planted(obs, None, "subject")
    adata.X = np.round(adata.X * np.exp2(np.outer(obs["day"] / 7, np.resize([0.4, -0.4], 800))))
    assert "read the single genes" in last_line(caplog, adata, recenter=False)


def test_a_finding_needs_no_next_step(caplog):
    adata = study(6, (0, 3, 7), change=1)
    assert last_line(caplog, adata).endswith("tg.get.highlights(adata).")
    assert "lead" not in last_sentence(adata)


@pytest.mark.slow
def test_without_a_lead_the_change_that_a_larger_study_would_find_is_named(caplog):
    adata = study(150)
    change = float(
        re.search(
            r"Twice as many subjects, 300, would show a mean effect of about (\S+) log2", last_line(caplog, adata)
        )[1]
    )
    planned = tg.get.power(adata, list(adata.uns["gene_sets"]), n_subjects=300, alpha=0.05 / 40)
    assert change == pytest.approx(planned["detectable_change"].median(), rel=0.05)
