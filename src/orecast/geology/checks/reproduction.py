"""Whether the realizations reproduce the histograms, variograms and correlations."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.statistics import bands
from orecast.geology.checks.measures import record_check, weighted_quantiles
from orecast.geology.deposit import Deposit
from orecast.geology.simulation.probe import PROBABILITIES
from orecast.geology.simulation.simulator import Simulator
from orecast.pipeline.stage import Shown


def check_reproduction(
    deposit: Deposit, simulator: Simulator, probes: dict[str, Floats], shown: Shown
) -> None:
    """Set the nodes' histograms, variograms and correlations beside those that they should have."""
    lags, domains = simulator.probe.lags, deposit.domains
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
            shown.append("histogram_check", rows, grade=label)
            record_check(
                shown,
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
            shown.append("variogram_check", rows, variable=label)
            error = (rows["mean"] - rows["model"]).to_numpy()
            record_check(
                shown,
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
            shown.append("correlation_check", rows, rock=domain.rock or "")
            record_check(
                shown,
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
            record_check(
                shown,
                f"Share of {rock}",
                share - wanted,
                0.05,
                "of the volume, against the declustered samples",
            )
