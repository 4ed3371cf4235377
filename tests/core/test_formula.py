import numpy as np
import pytest

from orecast.core.errors import InputError
from orecast.core.formula import Formula


def test_a_formula_follows_the_usual_order():
    fe = np.array([10.0, 60.0])
    found = Formula("where(fe > 30, 1 / (0.37 - 0.0025 * fe), -2^2 + min(fe, 7, 8))", "k")(
        {"fe": fe}
    )
    assert found == pytest.approx([3, 1 / 0.22])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 + fee", 'has no "fee". Did you mean "fe".*\n  2 . fee\n      \\^'),
        ("2 + (fe", "is no formula"),
        ("fe.real", "may hold only"),
        ("open('a')", "may hold only"),
        ("sqrt(fe, 2)", "must give sqrt 1"),
    ],
)
def test_anything_else_is_refused_at_its_place(text, words):
    with pytest.raises(InputError, match=words):
        Formula(text, "k").check(["fe"])
