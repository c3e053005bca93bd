"""Columns whose name, unit or spelling could be misread."""

import numpy as np
import pytest
from helpers import analyse, crossed, planted

from tcgsaseq._columns.labels import suggest_order


@pytest.mark.parametrize("name", ["days_in_hospital", "DaysOnStudy", "distance_to_site", "minutes run", "age_lab"])
def test_a_number_is_a_number_whatever_its_name_ends_in(name):
    obs = crossed(subject=range(24), day=[0, 7])
    adata = planted(obs.assign(**{name: np.random.default_rng(0).integers(1, 25, 48)}), None, "subject")
    analyse(adata, covariates=[name])
    assert adata.uns["tcgsaseq"]["params"]["covariate_terms"] == [name]


@pytest.mark.parametrize("name", ["time_unit", "Unit"])
def test_times_whose_unit_is_in_another_column_are_converted_as_advised(name, attempt):
    obs = crossed(subject=range(8), time=[0, 6, 1, 3])
    obs[name], obs["day"] = np.resize(["Hours", "Hours", "Days", "Days"], 32), np.resize([0, 0.25, 1, 3], 32)
    adata = planted(obs, obs["day"] / 3, "subject")
    expected = analyse(adata)["stat"]
    message = attempt(analyse, adata, "time").messages[0]
    assert f"{name!r} gives them different units" in message
    exec(message.partition("column: ")[2], {"adata": adata})
    np.testing.assert_allclose(analyse(adata, "time")["stat"], expected)


@pytest.mark.parametrize(
    ("times", "is_guess"), [("0h 05h 1h 2h", True), ("0h 0.5h 1h 2h", False), ("00h 05h 10h 24h", False)]
)
def test_half_an_hour_without_its_point_is_in_doubt(times, is_guess, attempt):
    outcome = attempt(analyse, planted(crossed(time=times.split(), dish=range(3))), "time", None)
    assert outcome.says("is a guess", "05h") == is_guess


@pytest.mark.parametrize(("first", "is_guess"), [(0, False), (2, True)])
def test_times_of_day_that_are_listed_from_another_start_are_in_doubt(first, is_guess, attempt):
    visits = np.roll(["00:00", "06:00", "12:00", "18:00"], -first)
    outcome = attempt(analyse, planted(crossed(subject=range(6), visit=visits), None, "subject"), "visit")
    assert outcome.says("order of 'visit' is a guess") == is_guess


@pytest.mark.parametrize("times", ["T025 T05 T1", "L0 L05 L1", "T0 T025 T05", "0h 05h 1h"])
def test_fractions_without_their_point_are_ordered_and_the_guess_is_said(times):
    order = suggest_order(sorted(times.split(), reverse=True))
    assert (order.levels, order.is_clear) == (times.split(), False)


@pytest.mark.parametrize("times", ["D0 D05 D10", "V01 V05 V12"])
def test_padded_numbers_are_no_fractions(times):
    order = suggest_order(times.split()[::-1])
    assert (order.levels, order.is_clear) == (times.split(), True)
