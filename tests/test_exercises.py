"""A check tells a missing answer from a wrong one and from a right one."""

import pytest

from lpca_nb.teaching.exercises import check


@check
def check_double(fn):
    assert fn(3) + 1 == 7, "Twice 3 is 6."


def stub(x): ...


def documented_stub(x):
    """Twice x."""


class StubClass:
    def __call__(self, x): ...


@pytest.mark.parametrize("answer", [..., stub, documented_stub, StubClass, (1, ...), {"a": ...}])
def test_a_stub_is_not_done_yet(answer, capsys):
    check_double(answer)
    assert capsys.readouterr().out == "Not done yet.\n"


def test_a_right_answer_is_told_so(capsys):
    check_double(lambda x: 2 * x)
    assert capsys.readouterr().out == "Correct.\n"


def forgetful(x):
    x *= 2


@pytest.mark.parametrize(
    ("answer", "hint"), [(lambda x: 0, "Twice 3 is 6"), (forgetful, "Is `return` missing")]
)
def test_a_wrong_answer_fails_with_a_hint(answer, hint, capsys):
    with pytest.raises(AssertionError, match=hint):
        check_double(answer)
    assert capsys.readouterr().out == ""


def test_zero_is_an_answer():
    @check
    def check_number(n):
        assert n == 1, "Count again."

    with pytest.raises(AssertionError, match="Count again"):
        check_number(0)


def test_an_error_in_the_answer_is_not_hidden():
    with pytest.raises(ZeroDivisionError):
        check_double(lambda x: x / 0)


def test_jupyter_is_given_the_hint_in_place_of_a_traceback():
    with pytest.raises(AssertionError) as wrong:
        check_double(abs)
    (shown,) = wrong.value._render_traceback_()
    assert shown.startswith("Not right yet. Twice 3 is 6.")
