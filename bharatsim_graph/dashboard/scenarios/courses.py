"""How a run went, small enough to keep for hundreds of them."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph.dashboard.folders import results_stamp, seed_folders
from bharatsim_graph.dashboard.outbreaks import ILL, INFECTIONS, Outbreak
from bharatsim_graph.dashboard.projects import Annotation
from bharatsim_graph.dashboard.run_results import RunResults


@dataclass(frozen=True)
class Course:
    record: dict[str, Any]
    outbreaks: list[Outbreak]
    curves: dict[str, "pd.Series[float]"]  # by day; without a disease, the counts
    periods: list[Annotation]
    last_day: float

    @classmethod
    def of(cls, results: RunResults, *, is_quick: bool = False) -> "Course":
        """With `is_quick`, only what the counts tell."""
        counts = results.tables["counts"]().table.set_index("Day")
        outbreaks = results.counted_outbreaks if is_quick else results.outbreaks
        curves = {
            name + outbreak.suffix: curve
            for outbreak in outbreaks
            for name, curve in outbreak.curves().items()
        } or {name: counts[name].astype("float64") for name in results.measures("counts")}
        last_day = float(counts.index[-1]) if len(counts) else 0.0
        return cls(results.record, outbreaks, curves, results.periods("Day"), last_day)

    @property
    def is_over(self) -> bool:
        """The model stopped it with nobody infected, so its last state holds for later days."""
        record = self.record
        is_early = record["ticks"] < record.get("plan", {}).get("ticks", 0)
        if not (record["status"] == "finished" and is_early and self.outbreaks):
            return False
        return all(ILL in each.levels and not each.levels[ILL].iloc[-1] for each in self.outbreaks)

    @property
    def known_until(self) -> float:
        """The records of a run that has not ended may tell of fewer days than its counts."""
        told = [
            each.levels[INFECTIONS].dropna() for each in self.outbreaks if INFECTIONS in each.levels
        ]
        last = min([self.last_day, *(float(each.index[-1]) for each in told if len(each))])
        return math.inf if self.is_over else last

    @property
    def has_begun(self) -> bool:
        return any(map(len, self.curves.values()))

    def totals(self, until: float = math.inf) -> dict[str, tuple[float, str]]:
        rows = (row for outbreak in self.outbreaks for row in outbreak.until(until).totals())
        return {measure: (value, words) for measure, value, words in rows}


def courses_in(folder: Path, *, is_quick: bool = False) -> list[Course]:
    """That of the folder's run, or those of its seeds."""
    runs = [folder] if (folder / "run.json").is_file() else seed_folders(folder)
    return [_course(each, results_stamp(each), is_quick) for each in runs]


@lru_cache(maxsize=1024)
def _course(folder: Path, _stamp: str, is_quick: bool) -> Course:
    results = RunResults(folder)  # a run that goes on would have its records read at every look
    return Course.of(results, is_quick=is_quick or results.status == "running")
