"""Formulas as people write them for R."""

import numpy as np
import pandas as pd
import pytest

from tcgsaseq._columns.formula import read_formula

RNG = np.random.default_rng(0)
DOSE, BMI, (SMOKES, DRINKS) = RNG.uniform(30, 70, 40), RNG.uniform(18, 32, 40), RNG.random((2, 40)) < 0.5
OBS = pd.DataFrame({"dose": DOSE, "body mass": BMI, "bmi": BMI, "smokes": SMOKES, "drinks": DRINKS})
OBS["site"] = np.where(SMOKES, "a & !b", "c")
HIGH, HEAVY = DOSE > 50, BMI > 25


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I((dose > 50) + (bmi > 25))", 1 * HIGH + HEAVY),
        ("{(dose > 50) - (`body mass` > 25)}", 1 * HIGH - HEAVY),
        ("I(smokes + drinks + (dose > 50))", 1 * SMOKES + DRINKS + HIGH),
        ("I(dose.between(50, 99) + I(bmi > 25))", 1 * HIGH + HEAVY),
        ("I(dose > 50 & bmi > 25)", HIGH & HEAVY),
        ("I((dose > 50) & ~(bmi > 25))", HIGH & ~HEAVY),
        ("I(dose > 50 | bmi > 25 & !smokes)", HIGH | (HEAVY & ~SMOKES)),
        ("I(site == 'a & !b' & dose != 0)", SMOKES),
        ("ifelse(dose > 50, bmi, 0)", HIGH * BMI),
        ("log(dose, 10)", np.log10(DOSE)),
        ("log(dose, base = 2)", np.log2(DOSE)),
    ],
)
def test_terms_have_the_values_that_r_gives_them(term, expected):
    ((_, values, _),) = read_formula(OBS, f"~ {term}", None, None)
    np.testing.assert_allclose(values, [1 * expected])


def test_only_a_name_with_a_space_is_blamed_on_spaces():
    with pytest.raises(ValueError, match="names with spaces"):
        list(read_formula(OBS, "~ body mass", None, None))
    with pytest.raises(ValueError, match="make a column first"):
        list(read_formula(OBS, "~ log(dose, 10, 3)", None, None))
