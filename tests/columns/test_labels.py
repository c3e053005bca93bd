import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from helpers import analyse
from hypothesis import given
from hypothesis import strategies as st

from tcgsaseq._columns.labels import suggest_order

ORDERS = """
D0, D1, D7, D14, D28
Day -14, Day -1, Day 0, Day 3
D-7, D0, D7
dm3, d0, d3
0h, 30min, 2h, 24h, 3d, 1wk, 1mo, 1y
0.5h, 1h, 1.5h, 12h
15 min, 1 hour, 1 day, 2 weeks
baseline, week 2, week 12, month 6
Screening, Baseline, Week 4, Follow-up
BL, W4, W24, EOT
pre, post
Pre-treatment, On-treatment, Post-treatment
before, during, after
pre, 1h post, 24h post
basal, post, rec
T0, T1, T2, T10
V1, V2, V10
C1D1, C1D15, C2D1
E9.5, E11.5, E18.5
ZT0, ZT4, ZT12
mock, 6hpi, 24hpi, 3dpi
untreated, 6h, 24h
early, mid, late
acute, convalescent
first, second, third
I, II, III, IV, V, IX
diagnosis, relapse
young, old
unstim, stim
DMSO, drug
pre1, pre2, post1, post2
Jan, Feb, Mar, Apr
morning, afternoon, evening
"""


@pytest.mark.parametrize("labels", ORDERS.strip().splitlines())
def test_usual_labels_are_put_in_order(labels):
    order = suggest_order(sorted(labels.split(", ")))
    assert order.levels == labels.split(", ")
    assert order.is_clear


@pytest.mark.parametrize("labels", ["rosette, flowering", "A, B, C", "winter, summer", "fed, fasted", "LPS, IFN"])
def test_other_labels_are_a_guess(labels):
    assert not suggest_order(labels.split(", ")).is_clear


@given(
    st.lists(st.tuples(st.integers(-50, 500), st.sampled_from(["min", "h", "d", "wk"])), min_size=2, max_size=6),
    st.sampled_from(["{}{}", "{} {}", "{}_{}"]),
)
def test_times_with_units_are_ordered_by_value(times, spelling):
    minutes = {n * {"min": 1, "h": 60, "d": 1440, "wk": 10080}[unit]: spelling.format(n, unit) for n, unit in times}
    assert suggest_order(list(minutes.values())).levels == [minutes[key] for key in sorted(minutes)]


@pytest.mark.parametrize("unit", ["counts", "estimated", "size factors", "rounded CPM", "rounded FPKM", "filtered TPM"])
def test_normalised_values_are_told_from_counts(unit, attempt):
    rng = np.random.default_rng(0)
    counts = rng.poisson(
        rng.lognormal(4, 2.5, 12_000) * rng.lognormal(0, 0.2, (8, 12_000)) * rng.uniform(0.5, 2, (8, 1))
    )
    depths, lengths = counts.sum(axis=1, keepdims=True), rng.uniform(0.5, 6, 12_000)
    values = {
        "counts": counts,
        "estimated": (counts * rng.uniform(0.9, 1.1, counts.shape)).round(3),
        "size factors": counts * depths.mean() / depths,
        "rounded CPM": (1e6 * counts / depths).round(),
        "rounded FPKM": (1e6 * counts / depths / lengths).round(),
        "filtered TPM": (1e6 * counts / lengths / (counts / lengths).sum(axis=1, keepdims=True))[:, :6000],
    }[unit] * (rng.uniform(0.9, 1.1, (8, 1)) if unit == "size factors" else 1)
    adata = AnnData(values, obs=pd.DataFrame({"day": [0, 1] * 4}).rename(index=str))
    assert attempt(analyse, adata, "day", None, None, ["1", "2", "3", "4"]).says("normalised") != (
        unit in ("counts", "estimated")
    )
