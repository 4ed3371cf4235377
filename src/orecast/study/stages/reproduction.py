"""Whether the realizations reproduce the histograms, variograms and correlations."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.geology.checks import weighted_quantiles
from orecast.geology.reproduction import PROBABILITIES
from orecast.geology.simulation import Simulator
from orecast.risk.statistics import bands
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.stages.checks import judge


def check_reproduction(
    context: Context, simulator: Simulator, probes: dict[str, Floats], found: Findings
) -> None:
    """Set the nodes' histograms, variograms and correlations beside those that they should have."""
    lags, domains = simulator.probe.lags, context.deposit.domains
    for code, (domain, model) in enumerate(zip(domains, simulator.models, strict=True)):
        for name, known in domain.known.items():
            label, measured = domain.label(name), probes[f"histogram of {domain.label(name)}"]
            groups = [each.samples.points[each.known[name]] for each in domains]
            weights = simulator.probe.nearest_weights(
                groups, next(iter(model.variograms.values()))
            )[code]
            values = domain.samples.grades[name][known]
            wanted = weighted_quantiles(values, weights, PROBABILITIES)
            rows = pd.DataFrame(
                {"probability": PROBABILITIES, "samples": wanted, **bands(measured[:, :-1])}
            )
            found.append("histogram_check", rows, grade=label)
            judge(
                found,
                f"Mean of {label}",
                measured[:, -1].mean() / (np.average(values, weights=weights) or 1) - 1,
                0.1,
                "of the nearest-sample mean over the grid",
            )
        for label, variogram in model.variograms.items() if len(lags) else ():
            rows = pd.DataFrame(
                {"axis": np.array(list("xyz"))[lags.argmax(axis=1)], "distance": lags.max(axis=1)}
            )
            rows = rows.assign(model=variogram(lags), **bands(probes[f"variogram of {label}"]))
            found.append("variogram_check", rows, variable=label)
            error = (rows["mean"] - rows["model"]).to_numpy()
            judge(
                found,
                f"Variogram of {label}",
                error[np.abs(error).argmax()],
                0.2,
                "of the sill, at the worst lag",
            )
        if len(domain.known) > 1:
            wanted = pd.DataFrame(dict(domain.samples.grades)).corr("spearman").to_numpy()
            measured = np.nanmean(probes[domain.label("correlation")], axis=0)
            names = list(domain.known)
            pairs = [
                (names[a], names[b], wanted[a, b], measured[a, b])
                for a in range(len(names))
                for b in range(a)
            ]
            rows = pd.DataFrame(pairs, columns=["first", "second", "samples", "realizations"])
            found.append("correlation_check", rows, rock=domain.rock or "")
            judge(
                found,
                domain.label("Rank correlations"),
                (rows.realizations - rows.samples).abs().max(),
                0.1,
                "in the worst pair",
            )
    if simulator.rocks is not None:
        for rock, wanted, share in zip(
            simulator.rocks.variograms,
            simulator.rocks.shares,
            probes["rock shares"].mean(axis=0),
            strict=True,
        ):
            judge(
                found,
                f"Share of {rock}",
                share - wanted,
                0.05,
                "of the volume, against the declustered samples",
            )
