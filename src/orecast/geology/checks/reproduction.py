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
from orecast.geology.variograms.model import Variogram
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
    _check_rock_variograms(deposit, simulator, probes, shown)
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
            rows = _by_lag(lags, factor.model, probes[f"variogram of {label}"])
            shown.append("variogram_check", rows, variable=label)
            if matters:
                mend = (
                    "The holes may show a trend that the model lacks. Try domains, or give "
                    "simulation.variograms."
                )
                _check_short_lags(f"Variogram of {label}", rows, factor.model.sill, mend, shown)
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


def _check_rock_variograms(
    deposit: Deposit, simulator: Simulator, probes: dict[str, Floats], shown: Shown
) -> None:
    """Both sides have a sill of one, since a rock's share of the grid is not that of the holes."""
    if not (deposit.rock_model and simulator.rock_probe and len(simulator.rock_probe.lags)):
        return
    codes = sorted(deposit.logged, key=lambda code: deposit.volumes[code].sum())
    for code in codes[
        : 1 if len(deposit.domains) == 2 else None
    ]:  # each of two is the other's rest
        measured, rock = probes.get(f"indicator {code}"), deposit.domains[code].rock
        if measured is None or np.isnan(measured).all():
            continue
        model = deposit.rock_model.variograms[code].turned(deposit.ground.grid.rotation).scaled()
        rows = _by_lag(simulator.rock_probe.lags, model, measured[~np.isnan(measured[:, 0])])
        shown.append("rock_variogram_check", rows, rock=rock)
        mend = "Its bodies are of another size than the logs suggest. Try giving its solid."
        _check_short_lags(f"Variogram of the rock type {rock}", rows, 1, mend, shown)


def _by_lag(lags: Floats, model: Variogram, measured: Floats) -> pd.DataFrame:
    places = {"axis": np.array(list("xyz"))[lags.argmax(axis=1)], "distance": lags.max(axis=1)}
    return pd.DataFrame(places).assign(model=model(lags), **bands(measured))


def _check_short_lags(check: str, rows: pd.DataFrame, sill: float, mend: str, shown: Shown) -> None:
    """Over long lags the holes decide, and not the model."""
    lags = rows.groupby("axis").distance
    is_short = rows.distance <= np.maximum(lags.transform("max") / 4, lags.transform("min"))
    error = (rows["mean"] - rows["model"])[is_short].to_numpy() / sill
    worst = error[np.abs(error).argmax()]
    record_check(shown, check, worst, 0.2, "of the sill, at the worst short lag", mend)
