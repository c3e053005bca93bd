import ast
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import analyse, crossed, planted
from hypothesis import given
from hypothesis import strategies as st

import tcgsaseq as tg
from tcgsaseq import exceptions
from tcgsaseq._cli.spelling import in_flags
from tcgsaseq._support.messages import OBS, Argument, Line, Message, in_plain_words, message_of


def test_each_front_end_spells_a_fix_its_own_way():
    fix = Line("adata = adata[keep].copy()", Argument("exclude", ["a b", "c"]))
    message = Message(OBS, "has no order. Pass", Argument("time_basis", "factor"), ", or leave two samples out", fix)
    assert (
        message
        == "adata.obs has no order. Pass time_basis='factor', or leave two samples out: adata = adata[keep].copy()"
    )
    assert message.spelt(in_flags) == (
        'The sample sheet has no order. Pass --time-basis factor, or leave two samples out: --exclude "a b" c'
    )
    assert message.spelt(in_plain_words) == (
        "The sample sheet has no order. Pass the option “time basis” set to factor, or leave two samples out."
    )
    off = Message(Argument("sample_weights", False), "counts them.")
    assert off.spelt(in_plain_words) == "The option “sample weights” turned off counts them."


def test_a_line_that_ends_in_an_argument_has_its_full_stop():
    reason = Message("Use", Argument("time_df", 2))
    assert Message("\n- B:", reason, "\n- T:", reason) == "\n- B: Use time_df=2.\n- T: Use time_df=2."


@given(st.text() | st.sampled_from(["adata.obs", "time_basis='factor'", "tg.tl.tcgsaseq", "layer="]))
def test_the_users_own_text_is_never_respelt(name):
    assert Message(f"The column {name!r} is empty.").spelt(in_flags) == f"The column {name!r} is empty."


def test_only_parts_hold_python():
    """The command shows the text of a message as it is, so the modules that it runs keep Python out of that text."""
    package, found = Path(tg.__file__).parent, []
    carriers = {"warn", "warn_of_design", "warn_of_samples", "value_error", "ValueError", "UntestableError", "Message"}
    for folder in ("_columns", "_design", "_expression", "_genes", "_pipeline"):
        for path in (package / folder).rglob("*.py"):
            for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(call, ast.Call) and getattr(call.func, "id", "") in carriers:
                    strings = [part for part in call.args if isinstance(part, ast.Constant | ast.JoinedStr)]
                    texts = [
                        str(node.value) for part in strings for node in ast.walk(part) if isinstance(node, ast.Constant)
                    ]
                    found += [text for text in texts if re.search(r"\b(adata|tg|sc|pd)\.\w", text)]
    assert found == []


def two_subjects_swapped():
    adata = planted(crossed(subject=range(8), day=(0, 3, 7)), unit="subject")
    adata.X[[1, 4]] = adata.X[[4, 1]]
    return adata


def a_shallow_visit():
    adata = planted(crossed(subject=range(8), day=(0, 7)), unit="subject", level=4.5)
    adata.X = np.random.default_rng(0).binomial(adata.X.astype(int), np.where(adata.obs[["day"]] == 0, 1 / 30, 1))
    return adata


def labels_in_no_order():
    return planted(crossed(subject=range(8), day=("red", "green", "blue")), unit="subject")


@pytest.mark.parametrize(
    ("category", "make"),
    [
        (exceptions.SampleWarning, two_subjects_swapped),
        (exceptions.DesignWarning, a_shallow_visit),
        (exceptions.InputWarning, labels_in_no_order),
    ],
)
def test_a_program_can_silence_one_kind_of_warning(category, make):
    adata = make()
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        analyse(adata)
    assert {warning.category for warning in caught} == {category}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", category)
        analyse(adata)
    assert adata.uns["tcgsaseq"]["warnings"]["text"].tolist() == [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("options", "kinds"),
    [
        ({"time_key": "dya"}, (KeyError, ValueError)),
        ({"min_genes": -1}, (ValueError,)),
        ({"time_key": "subject"}, (ValueError,)),
    ],
)
def test_an_error_crosses_processes_whole(study, options, kinds):
    with pytest.raises(ValueError, match=r"\w") as raised:
        analyse(study, **options)
    back = pickle.loads(pickle.dumps(raised.value))
    assert all(isinstance(back, kind) for kind in kinds)
    assert str(back) == str(raised.value)
    assert message_of(back).spelt(in_flags) == message_of(raised.value).spelt(in_flags)
