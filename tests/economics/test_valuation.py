import numpy as np
import pandas as pd
import pytest

from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.model import BlockModel
from orecast.economics.finance import internal_rate
from orecast.economics.routing import Routing
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation

COLUMNS = {
    "au": [2.0, 0.5, 2.0],
    "cu": [1.0, 0.1, 1.0],
    "ars": [10, 10, 900],
    "rec": [0.8, 0.8, 0.7],
}
MODEL = BlockModel(
    Grid((0, 0, 0), (10, 10, 10), (1, 1, 3)),
    np.full(3, 1000.0),
    {name: np.array(values) for name, values in COLUMNS.items()}
    | {"rock_type": pd.Categorical(["hard", "soft", "hard"])},
)


def economics(**changes):
    return Economics(
        **{
            "units": {"au": "g/t", "cu": "%", "ars": "ppm"},
            "products": {
                "au": {"price": [1, 1900], "selling_cost": 100, "per": "oz"},
                "cu": {"price": 4, "per": "lb"},
            },
            "destinations": {
                "mill": {
                    "cost": {"hard": 30, "rest": 25},
                    "recovery": {"au": 0.9, "cu": "rec"},
                    "max_grade": {"ars": 500},
                },
                "leach": {"cost": 5, "recovery": {"au": 0.6}, "cutoff": {"au": 0.3}},
            },
            "mining_cost": 2,
            "depth_cost": 0.1,
            "mining_recovery": 0.9,
            "dilution": 0.1,
        }
        | changes
    )


def test_each_block_goes_to_its_best_destination_as_worked_by_hand():
    valuation, ounce, pound = Valuation(economics(), MODEL), 31.1034768, 2204.62262
    mill = 900 * 2 * 0.9 / ounce * 1800 + 9 * 0.8 * pound * 4 - 990 * 30
    leach = [900 * grade * 0.6 / ounce * 1800 - 990 * 5 for grade in (0.5, 2)]
    assert valuation.values() == pytest.approx([mill - 4500, leach[0] - 3500, leach[1] - 2500])
    assert Routing(valuation, economics().long_term_prices).destinations().tolist() == [1, 2, 2]


@pytest.mark.parametrize(
    ("unit", "grade"),
    [("%", 0.01), ("fraction", 1e-4), ("ppm", 100), ("oz/t", 3.2150747), ("oz/st", 2.9166667)],
)
def test_one_grade_in_any_unit_is_worth_the_same(unit, grade):
    plain = Economics(
        units={"au": unit},
        products={"au": {"price": 2, "per": "g"}},
        destinations={"mill": {"cost": 0, "recovery": {"au": 1}}},
    )
    assert Valuation(plain, MODEL.with_columns({"au": np.full(3, grade)})).values()[
        0
    ] == pytest.approx(200_000)


def test_a_rock_type_without_an_entry_is_named():
    with pytest.raises(InputError, match='no entry for the rock type "soft"'):
        Valuation(economics(mining_cost={"hard": 2}), MODEL)


def test_npv_is_zero_at_the_internal_rate():
    cash = np.array([-50.0, -20, 30, 40, 35, -5])
    assert cash @ (1 + internal_rate(cash)) ** -np.arange(6.0) == pytest.approx(0, abs=1e-9)
    assert np.isnan(internal_rate(np.array([5.0, 5.0])))
