"""Fitted values hold for the population and the dates that they were fitted on."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click


def options_of_fit(model: str, file: Path | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are not `given`, if the `file` of parameters is the best fit of `model`."""
    if not file or file.name != "best.toml" or not file.with_name("calibration.json").is_file():
        return {}
    from bharatsim_graph.experiments.calibration import read_fit_record
    from bharatsim_graph.experiments.given_population import GivenPopulation

    record = read_fit_record(file.parent)
    if record["model"] != Path(model).name:
        return {}
    own, about = {"start": given["start"] or record["start"]}, record["source"]["population"]
    if given["population"] or given["agents"]:
        return own
    if record["format_version"] == 1 and "sha256" in about:
        warnings.warn(
            "These values were fitted on a population file, and this is a made-up town. "
            "Give that file with --population.",
            stacklevel=2,
        )
    elif (known := GivenPopulation.recalled(about, file.parent, None)).is_given:
        named = ", ".join(known.files) or f"{known.agents:,} people"
        click.echo(f"On the fit's population: {named}.", err=True)
        own |= known.options()
    return own
