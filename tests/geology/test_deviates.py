import numpy as np
import pytest
from scipy import stats

from orecast.geology.simulation.deviates import add_noise, complex_noise


def test_deviates_from_the_table_are_normal_and_independent():
    random, values = np.random.default_rng(0), np.ones((200_001, 3), np.float32)
    add_noise(values, np.array([2.0, 0.5, 0.0]), random)
    noise = complex_noise(np.full((3, 66_667), 3, np.float32), random).ravel()
    columns = np.array(
        [(values[:, 0] - 1) / 2, (values[:, 1] - 1) * 2, noise.real / 3, noise.imag / 3]
    )
    assert (values[:, 2] == 1).all()
    assert np.cov(columns) == pytest.approx(np.eye(4), abs=0.01)
    assert all(stats.kstest(each, "norm").pvalue > 0.001 for each in columns)
