"""Whether the realizations reproduce the histograms, variograms and correlations."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.statistics import bands
from orecast.geology.checks.bands import check_bands
from orecast.geology.checks.measures import record_check, weighted_quantiles
from orecast.geology.checks.metal import MINOR, check_metal
from orecast.geology.deposit import Deposit
from orecast.geology.simulation.probe import PROBABILITIES
from orecast.geology.simulation.simulator import Simulator
from orecast.pipeline.stage import Shown


def check_reproduction(
    deposit: Deposit, simulator: Simulator, probes: dict[str, Floats], shown: Shown
) -> None:
    """Set the nodes' histograms, variograms and correlations beside those that they should have."""
    domains = deposit.domains
    volumes = np.array([probes[f"volume {code}"].mean() for code in range(len(domains))])
    means = {
        (code, name): probes[f"metal {code} {name}"].mean() / (volume or 1)
        for code, volume in enumerate(volumes)
        for name in deposit.grades
    }
    check_metal(deposit, "Simulated", volumes, means, shown)
    for code in deposit.logged:
        record_check(
            shown,
            f"Share of {domains[code].rock}",
            volumes[code] / (deposit.nearest_volumes[code] or np.nan) - 1,
            0.1,
            "of its volume by nearest neighbour",
            "Try more realizations or simulation.nodes_per_block, or give its solid.",
        )
    for code, (domain, model) in enumerate(zip(domains, simulator.models, strict=True)):
        if not deposit.volumes[code].any():
            continue
        matters = [name for name in deposit.grades if deposit.share_of_metal(code, name) >= MINOR]
        check_bands(model, matters, shown)
        lags = simulator.probes[code].lags
        for name, known in domain.known.items():
            label, measured = domain.label(name), probes[f"histogram of {domain.label(name)}"]
            values = domain.samples.grades[name][known]
            wanted = weighted_quantiles(values, domain.weights_of(name), PROBABILITIES)
            rows = pd.DataFrame(
                {"probability": PROBABILITIES, "samples": wanted, **bands(measured[:, :-1])}
            )
            shown.append("histogram_check", rows, grade=label)
        for label, factor in model.factors.items() if len(lags) else ():
            rows = pd.DataFrame(
                {"axis": np.array(list("xyz"))[lags.argmax(axis=1)], "distance": lags.max(axis=1)}
            )
            rows = rows.assign(model=factor.model(lags), **bands(probes[f"variogram of {label}"]))
            shown.append("variogram_check", rows, variable=label)
            if not matters:
                continue
            # Over long lags the holes decide, and not the model.
            is_short = rows.distance <= np.maximum(
                rows.groupby("axis").distance.transform("max") / 4,
                rows.groupby("axis").distance.transform("min"),
            )
            error = (rows["mean"] - rows["model"])[is_short].to_numpy() / factor.model.sill
            record_check(
                shown,
                f"Variogram of {label}",
                error[np.abs(error).argmax()],
                0.2,
                "of the sill, at the worst short lag",
                "The holes may show a trend that the model lacks. Try domains, or give "
                "simulation.variograms.",
            )
        if len(domain.known) > 1:
            wanted = (
                pd.DataFrame(dict(domain.samples.grades))[list(domain.known)]
                .corr("spearman")
                .to_numpy()
            )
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
                "Set simulation.joint = true. If it is, try domains within which the grades go "
                "together alike, or simulation.calibrate = false.",
            )
