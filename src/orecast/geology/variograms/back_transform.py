"""A grade's variogram from that of its normal scores, which extreme grades do not upset."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from orecast.geology.normal_scores import NormalScores
from orecast.geology.variograms.fitting import Fit
from orecast.geology.variograms.model import Variogram, unit_sphere


def in_grade_units(fit: Fit, transform: NormalScores) -> Fit:
    """The same structures and ranges, with the nugget and sills that suit the grades."""
    model, distances = fit.model.scaled(), np.geomspace(0.05, 1.5, 12)[:, None, None]
    lags = np.vstack(
        [
            np.multiply(distances, np.linalg.inv(unit_sphere(each.ranges, each.angles)).T).reshape(
                -1, 3
            )
            for each in model.structures
        ]
    )
    nugget = float(transform.grade_variogram(np.array([model.nugget]))[0])
    shapes = [Variogram(structures=[each])(lags) / each.sill for each in model.structures]
    sills = nnls(np.column_stack(shapes), transform.grade_variogram(model(lags)) - nugget)[0]
    structures = [
        each.model_copy(update={"sill": float(f"{sill:.4g}")})
        for each, sill in zip(model.structures, sills, strict=True)
        if sill > 0
    ]
    experimental = {
        name: replace(points, value=transform.grade_variogram(points.value))
        for name, points in fit.experimental.items()
    }
    update = {"nugget": float(f"{nugget:.4g}"), "structures": structures}
    return Fit(fit.model.model_copy(update=update), experimental)
