"""Visits as clinics and labs write them down: before a dose, by the clock, by the calendar."""

import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, planted
from hypothesis import given
from hypothesis import strategies as st

import tcgsaseq as tg
from tcgsaseq._columns.dates import read_dates, read_durations
from tcgsaseq._columns.labels import suggest_order

CLEAR = """
Baseline, Week 4 pre-dose, Week 12 pre-dose
Day 1 pre-dose, Day 1 post-dose, Day 8 pre-dose, Day 8 post-dose
Day 1 pre-dose, Day 1 2h post-dose, Day 8 pre-dose
Pre-dose Day 1, Post-dose Day 1, Pre-dose Day 8
Week 4 before, Week 4 after, Week 8 before, Week 8 after
Screening, Baseline, Week 4 predose, Week 8 predose, EOT
V1_pre, V1_post, V2_pre, V2_post
C1D1 pre, C1D1 post, C1D1 4h post, C1D15 pre, C2D1 pre
Dose 1 pre, Dose 1 post, Dose 2 pre, Dose 2 post
0w_pre, 0w_post, 12w_pre, 12w_post
Day 1 (baseline), Day 8, Day 15
7 days pre, 1 day pre, 3 days post
14 days before, 7 days before, Day 0, Day 7
0h, 6h stress, 3h recovery
8am, 12pm, 2pm, 10pm
00:00, 04:00, 08:00, 12:00, 16:00, 20:00
0:00, 0:30, 1:00, 24:00
"""
DOUBTFUL = """
Baseline, 4wk pre-dose, 12wk pre-dose
Pre_D1, Post_D1, Pre_D8, Post_D8
7 days pre, 1 day pre, 1 day post, 7 days post
Day 7 pre-op, Day 1 post-op
22:00, 02:00, 06:00
22:00:00, 00:00:00, 02:00:00
10 PM, 2 AM, 6 AM
08:00, 22:00
"""


@pytest.mark.parametrize("labels", (CLEAR + DOUBTFUL.lstrip()).strip().splitlines())
def test_numbered_phases_and_clock_times(labels):
    order = suggest_order(sorted(labels.split(", ")))
    assert order.levels == labels.split(", ")
    assert order.is_clear == (labels in CLEAR.splitlines())


def test_visits_before_a_later_dose_are_measured_from_the_baseline(make_study):
    adata = make_study(visits := ["Baseline", "Week 4 pre-dose", "Week 12 pre-dose"])
    analyse(adata, "visit", gene_sets=[f"G{k}" for k in range(10)])
    course = tg.get.time_course(adata)
    assert course["time"].tolist() == visits
    assert course["change"].tolist() == pytest.approx(np.log2(1.5) * np.arange(3), abs=0.1)


def test_clock_times_that_pass_midnight_get_a_warning(make_study):
    with pytest.warns(UserWarning, match="order of.*is a guess: '22:00', '02:00', '06:00'"):
        analyse(make_study(["22:00", "02:00", "06:00"]), "visit", gene_sets=None)


def staggered():
    obs = crossed(subject=range(8), day=[0, 14, 42])
    obs["date"] = pd.Timestamp("2023-12-13") + pd.to_timedelta(obs["subject"] * 9 + obs["day"], "D")
    return planted(obs, obs["day"] / 42, "subject")


def times(adata, key="date", **options):
    analyse(adata, key, **options)
    return adata.uns["tcgsaseq"]["samples"].set_index("sample").loc[adata.obs_names, "time_0"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "spelling",
    ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y %H:%M", "%y/%m/%d", "%d-%b-%y", "%d%b%Y", "%Y%m%d"],
)
def test_dates_that_can_be_read_in_only_one_order(spelling):
    adata = staggered()
    texts = adata.obs["date"].dt.strftime(spelling)
    adata.obs["date"] = texts.astype(int) if spelling == "%Y%m%d" else texts
    assert times(adata) == adata.obs["day"].tolist()


@given(
    st.dates(datetime.date(1990, 1, 1), datetime.date(2035, 1, 1)),
    st.lists(st.integers(0, 700), min_size=2, max_size=8),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %B %Y", "%Y%m%d"]),
)
def test_dates_are_read_rightly_unless_both_orders_fit(start, days, spelling):
    dates = [start + datetime.timedelta(day) for day in days]
    texts = [date.strftime(spelling) for date in dates]
    if spelling[3:5] in ("%m", "%d") and max(d.day for d in dates) <= 12 and any(d.day != d.month for d in dates):
        with pytest.raises(ValueError, match="not certain"):
            read_dates(texts, "dates")
    else:
        assert read_dates(texts, "dates").tolist() == [day - min(days) for day in days]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["13/01/2024", "01/14/2024"], "no order of day and month fits.*'01/14/2024', '13/01/2024'"),
        (["13/01/2024", "2024-02-01"], "several ways"),
        (["13/01/24", "14/01/25"], "not certain"),
        (["1900-01-07", "1900-01-14"], "format General"),
    ],
)
def test_dates_that_are_in_doubt_are_refused(texts, message):
    with pytest.raises(ValueError, match=message):
        read_dates(texts, "dates")


@given(st.lists(st.integers(-(10**6), 10**7), max_size=5), st.sampled_from([pd.Timedelta, datetime.timedelta]))
def test_durations_as_text(seconds, kind):
    seconds = [90_000, *seconds]
    assert read_durations([str(kind(seconds=n)) for n in seconds]) * 86400 == pytest.approx(seconds)


def test_a_word_among_dates_is_named(attempt):
    adata = staggered()
    adata.obs["date"] = adata.obs["date"].astype(str).mask(adata.obs_names == "s4", "early Jan")
    assert attempt(analyse, adata, "date").says("'early Jan' among its dates")


def test_the_advice_on_serial_numbers_gives_the_days():
    adata = staggered()
    adata.obs["date"] = (adata.obs["date"] - pd.Timestamp("1899-12-30")).dt.days
    with pytest.warns(UserWarning, match="dates as numbers") as caught:
        analyse(adata, "date", time_basis="spline")
    exec(str(caught[0].message).rpartition(": ")[2], {"adata": adata})
    assert times(adata) == adata.obs["day"].tolist()


def crossover(is_second):
    obs = crossed(subject=range(10), arm=["placebo", "drug"], day=[0, 7, 14])
    obs["study_day"] = is_second(obs) * 42 + obs["day"]
    obs["date"] = (pd.Timestamp("2022-01-03") + pd.to_timedelta(obs["subject"] * 3 + obs["study_day"], "D")).astype(str)
    return planted(obs, (obs["arm"] == "drug") * obs["day"] / 14, "subject")


def test_a_crossovers_dates_count_from_the_start_of_each_period():
    adata = crossover(lambda obs: (obs["subject"] % 2 == 0) != (obs["arm"] == "drug"))
    assert times(adata, condition_key="arm") == adata.obs["day"].tolist()
    assert tg.get.time_course(adata, "set0")["change"].max() == pytest.approx(1, rel=0.1)


def test_a_crossovers_numbers_that_run_on_get_advice_that_works(attempt):
    adata = crossover(lambda obs: (obs["subject"] % 2 == 0) != (obs["arm"] == "drug"))
    message = attempt(analyse, adata, "study_day", condition_key="arm").messages[0]
    assert "crossover" in message
    exec(message.rpartition(": ")[2], {"adata": adata})
    assert times(adata, "study_day", condition_key="arm") == adata.obs["day"].tolist()


def test_arms_in_one_sequence_get_a_warning():
    adata = crossover(lambda obs: obs["arm"] == "drug")
    with pytest.warns(UserWarning, match="'placebo' first"):
        assert times(adata, condition_key="arm") == adata.obs["day"].tolist()


def test_a_shared_baseline_is_no_period():
    obs = crossed(subject=range(10), day=[0, 3, 7, 14])
    obs["arm"] = np.where(obs["day"] < 7, "baseline", np.where(obs["subject"] % 2, "drug", "placebo"))
    obs["date"] = pd.Timestamp("2022-01-03") + pd.to_timedelta(obs["subject"] + obs["day"], "D")
    assert times(planted(obs, None, "subject"), condition_key="arm") == obs["day"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("visits", "is_guessed"),
    [
        (["baseline", "on treatment", "off treatment"], True),
        (["pre", "exercise", "rest"], True),
        (["baseline", "placebo", "verum"], True),
        (["baseline", "treated", "untreated"], True),
        (["week 4", "week 8", "off treatment"], True),
        (["diagnosis", "MRD negative"], False),
        (["baseline", "off treatment"], False),
        (["admission", "pre-discharge"], False),
        (["early", "medium", "late"], False),
        (["rest", "peak", "recovery"], False),
        (["naive", "acute", "convalescent"], False),
        (["Nov", "Dec", "Jan"], True),
        (["March", "April", "May"], False),
        (["Jan", "Jul"], True),
    ],
)
def test_a_steady_rise_is_measured_from_the_first_visit_and_a_guess_is_said(make_study, attempt, visits, is_guessed):
    adata = make_study(visits)
    outcome = attempt(tg.tl.tcgsaseq, adata, "visit", "subject", gene_sets={"rising": adata.var_names[:10]})
    assert tg.get.time_course(adata)["time"].tolist() == visits
    assert outcome.says("order of 'visit' is a guess") == is_guessed


@pytest.mark.parametrize(
    "visits", [["diagnosis", "treatment", "MRD negative"], ["on drug", "off drug"], ["evening", "night", "morning"]]
)
def test_visits_that_their_words_do_not_order_are_a_guess(make_study, attempt, visits):
    assert attempt(tg.tl.tcgsaseq, make_study(visits), "visit", "subject").says("order of 'visit' is a guess")
