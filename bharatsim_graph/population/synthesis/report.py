"""How closely a population meets its targets, and how its inputs were reconciled."""

from base64 import b64encode
from dataclasses import asdict, dataclass, field
from html import escape
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bharatsim_graph.population.synthesis.assumptions import Assumptions
from bharatsim_graph.population.synthesis.households import Households
from bharatsim_graph.population.synthesis.marginals import (
    EVERY_AGE,
    OLDEST,
    SEXES,
    Floats,
    Marginal,
    Marginals,
)
from bharatsim_graph.population.synthesis.wards import Wards
from bharatsim_graph.showing.small_tables import ShownAsTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = (
    "body{font:15px/1.5 system-ui,sans-serif;max-width:70rem;margin:2rem auto;padding:0 1rem}"
    "img{width:100%}table{border-collapse:collapse}td,th{padding:.1rem .8rem;text-align:right}"
    "tr{border-bottom:1px solid #ddd}"
)


def measure_fit(
    people: Households, workers: NDArray[np.bool_], targets: Marginals, wards: Wards
) -> pd.DataFrame:
    """Count the people as they came out. A row for each category of each marginal."""
    cell = people.ages.astype(np.int16) * 2 + people.female
    by_age = np.bincount(cell, minlength=2 * (OLDEST + 1)).reshape(-1, 2).astype(np.float64)
    by_size = np.bincount(people.sizes).astype(np.float64)[:, None]
    by_sex = by_age.sum(axis=0)
    sexes = targets.sexes or Marginal("", EVERY_AGE, targets.age_sex_shares().sum(axis=0)[None])
    ages = [str(band) for band in targets.ages.bands]
    if split := targets.ages.counts.shape[1] == 2:
        ages = [f"{sex} {band}" for band in ages for sex in SEXES]
    reached = np.append(0, np.cumsum(people.sizes))[np.cumsum(wards.settle(people.sizes))]

    def rows(name: str, labels: object, target: Floats, counts: Floats, of: object) -> pd.DataFrame:
        table = pd.DataFrame(
            {"marginal": name, "category": labels, "count": counts.ravel().astype(np.int64)}
        )
        return table.assign(target=target.ravel(), share=table["count"] / np.asarray(of))

    agents, sizes = len(people.ages), targets.sizes
    fit = pd.concat(
        [
            rows(
                "household size",
                [str(band) for band in sizes.bands],
                sizes.shares,
                sizes.tally(by_size),
                len(people.sizes),
            ),
            rows(
                "age by sex" if split else "age",
                ages,
                targets.ages.shares,
                targets.ages.tally(by_age),
                agents,
            ),
            rows("sex", SEXES, sexes.shares, by_sex, agents),
            rows(
                "work participation",
                SEXES,
                targets.work.counts,
                np.bincount(people.female[workers], minlength=2).astype(np.float64),
                by_sex,
            ),
            rows(
                "ward",
                list(wards.boundaries.polygons),
                wards.people / wards.people.sum(),
                np.diff(reached, prepend=0),
                agents,
            ),
        ],
        ignore_index=True,
    )
    return fit.assign(error=(fit["share"] / fit["target"] - 1).fillna(0.0))


@dataclass(frozen=True, eq=False, repr=False)
class FitReport(ShownAsTables):
    """`str()` gives a summary.

    `table` has a row for each category of each marginal: its `count`, its `target` share, the
    `share` it has, and the relative `error`.
    """

    table: pd.DataFrame
    _people: pd.DataFrame
    _targets: Marginals
    _wards: Wards
    _assumptions: Assumptions
    _seed: int
    _trait_notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        lines = [self._heading(), "", "Largest relative error of each marginal:"]
        for name, error, category, count in self._worst().itertuples(index=False):
            lines.append(f"  {name:<20}{error:>+8.2%}  {category} (count {count:,})")
        return "\n".join([*lines, "", *self._notes()])

    def figure(self, *, ax: Any = None) -> "Figure":
        """Ages, household sizes, errors, a map, sizes of places and distances travelled.

        `ax` is a matplotlib Axes, or one for each of those panels that is wanted.
        """
        from bharatsim_graph.population.synthesis.pictures import draw_fit

        return draw_fit(self._people, self.table, self._targets, self._wards.boundaries, ax)

    def to_html(self) -> str:
        """One page that needs no other file: pictures, notes, the table and the assumptions."""
        picture = BytesIO()
        self.figure().savefig(picture, format="png", dpi=110)
        table = self.table.to_html(
            index=False,
            border=0,
            formatters={
                "count": "{:,}".format,
                "target": "{:.3%}".format,
                "share": "{:.3%}".format,
                "error": "{:+.2%}".format,
            },
        )
        notes = "".join(f"<li>{escape(note)}</li>" for note in self._notes())
        assumed = "".join(
            f"<tr><td>{name}</td><td>{value:,g}</td></tr>"
            for name, value in asdict(self._assumptions).items()
        )
        return (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            f"<title>Fit of a synthetic population</title><style>{_STYLE}</style>"
            f"<h1>Fit of a synthetic population</h1><p>{self._heading()}</p>"
            '<img alt="Ages, household sizes, errors, a map, sizes of places and distances" '
            f'src="data:image/png;base64,{b64encode(picture.getvalue()).decode()}">'
            f"<h2>Inputs</h2><ul>{notes}</ul><h2>Marginals</h2>{table}"
            f"<h2>Assumptions</h2><p>These are not data.</p><table>{assumed}</table></html>\n"
        )

    def _worst(self) -> pd.DataFrame:
        rows = self.table["error"].abs().groupby(self.table["marginal"], sort=False).idxmax()
        return self.table.loc[rows, ["marginal", "error", "category", "count"]]

    def _small_tables(self) -> dict[str, pd.DataFrame | str]:
        return {"Largest relative error of each marginal": self._worst()}

    def _heading(self) -> str:
        kinds = {
            "Agent_ID": "People",
            "HHID": "households",
            "WorkPlaceID": "workplaces",
            "school_id": "schools",
            "public_place_id": "public places",
            "HospitalID": "hospitals",
        }
        counts = [f"{kind} {self._people[column].max():,}" for column, kind in kinds.items()]
        return f"{', '.join(counts)}, wards {len(self._wards.people):,}; seed {self._seed}."

    def _notes(self) -> list[str]:
        targets, wards = self._targets, self._wards
        tables = {"Household sizes": targets.sizes, "Ages": targets.ages, "Sexes": targets.sexes}
        totals = [
            f"{name}: {table.source}, total {table.counts.sum():,.10g}."
            for name, table in tables.items()
            if table
        ]
        size_shares = targets.size_shares()
        mean_size = np.sum(size_shares * np.arange(len(size_shares)))
        return [
            *totals,
            f"Work participation: {targets.work.source}.",
            f"Wards: {wards.source}, total {wards.people.sum():,.10g}."
            if wards.source
            else "Wards: a made-up town.",
            "The totals need not agree: each table is divided by its own total, and those shares "
            f"are applied to {len(self._people):,} people. The number of households follows from "
            f"their mean size, {mean_size:.3f}, which takes the smaller sizes within a band to be "
            "the commoner.",
            *targets.notes,
            *self._trait_notes,
        ]
