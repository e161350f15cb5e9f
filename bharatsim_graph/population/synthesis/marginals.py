"""The totals that a population is fitted to, and their defaults: the Census of India 2011."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.errors import InputError

Floats = NDArray[np.float64]

SEXES = ("Male", "Female")
OLDEST = 109
LARGEST_HOUSEHOLD = 50
_CENSUS = "Census of India 2011"


class Band(NamedTuple):
    """Whole numbers from `low` to `high` inclusive; a band without `high` is open."""

    low: int
    high: int | None

    def __str__(self) -> str:
        if self.high is None:
            return f"{self.low}+"
        return str(self.low) if self.low == self.high else f"{self.low}-{self.high}"

    @property
    def span(self) -> slice:
        return slice(self.low, None if self.high is None else self.high + 1)


@dataclass(frozen=True)
class Marginal:
    """Counts with a row for each band, and either one column or one for each sex."""

    source: str
    bands: tuple[Band, ...]
    counts: Floats

    @property
    def shares(self) -> Floats:
        return self.counts / float(self.counts.sum())

    def tally(self, table: Floats) -> Floats:
        """Sum a table with a row for each single age or size into the shape of `counts`."""
        by_band = np.array([table[band.span].sum(axis=0) for band in self.bands])
        return by_band if self.counts.shape[1] > 1 else by_band.sum(axis=1, keepdims=True)


EVERY_AGE = (Band(0, None),)

# Table C-14, without those whose age was not stated.
_CENSUS_AGES = Marginal(
    _CENSUS,
    (*(Band(low, low + 4) for low in range(0, 80, 5)), Band(80, None)),
    np.array(
        [
            (58_632_074, 54_174_704),
            (66_300_466, 60_627_660),
            (69_418_835, 63_290_377),
            (63_982_396, 56_544_053),
            (57_584_693, 53_839_529),
            (51_344_208, 50_069_757),
            (44_660_674, 43_934_277),
            (42_919_381, 42_221_303),
            (37_545_386, 34_892_726),
            (32_138_114, 30_180_213),
            (25_843_266, 23_225_988),
            (19_456_012, 19_690_043),
            (18_701_749, 18_961_958),
            (12_944_326, 13_510_657),
            (9_651_499, 9_557_343),
            (4_490_603, 4_741_900),
            (5_283_695, 6_005_310),
        ],
        dtype=np.float64,
    ),
)
_CENSUS_SIZES = Marginal(
    _CENSUS,
    (*(Band(size, size) for size in range(1, 6)), Band(6, 8), Band(9, None)),
    np.array(
        [[9_043_243, 23_982_862, 33_661_722, 55_977_592, 46_263_178, 61_403_975, 16_360_095]],
        dtype=np.float64,
    ).T,
)
# The Primary Census Abstract: workers over people of all ages.
_CENSUS_WORK = Marginal(
    _CENSUS, EVERY_AGE, np.array([[331_939_875 / 623_270_258, 149_948_993 / 587_584_719]])
)

# Assumed shapes within a band, which the tables do not give.
_NEXT_YEAR_AFTER_80 = 0.86
_NEXT_SIZE = 0.6
_OPEN_BAND_SIZES = 8


@dataclass(frozen=True)
class Marginals:
    """Every target of the fit. `work` holds the share of each sex that works."""

    sizes: Marginal = _CENSUS_SIZES
    ages: Marginal = _CENSUS_AGES
    sexes: Marginal | None = None  # only beside ages that are not split by sex
    work: Marginal = _CENSUS_WORK
    notes: tuple[str, ...] = ()

    @property
    def people(self) -> int | None:
        """The total of the user's own ages, unless they are shares or percentages."""
        total = round(self.ages.counts.sum())
        return total if self.ages.source != _CENSUS and total > 101 else None

    def size_shares(self) -> Floats:
        """The share of households of each size, indexed by size."""
        shares = np.zeros(LARGEST_HOUSEHOLD + 1)
        for band, share in zip(self.sizes.bands, self.sizes.shares[:, 0], strict=True):
            within = shares[band.span][: _OPEN_BAND_SIZES if band.high is None else None]
            shape = _NEXT_SIZE ** np.arange(len(within))
            within[:] = share * shape / shape.sum()
        return np.trim_zeros(shares, "b")

    def age_sex_shares(self) -> Floats:
        """Shares by single age and sex: the Census's, fitted proportionally to the marginals."""
        table = np.zeros((OLDEST + 1, 2))
        for band, counts in zip(_CENSUS_AGES.bands, _CENSUS_AGES.counts, strict=True):
            shape = (1.0 if band.high else _NEXT_YEAR_AFTER_80) ** np.arange(len(table[band.span]))
            table[band.span] = np.outer(shape / shape.sum(), counts)
        fitted = np.zeros_like(table)
        for band in self.ages.bands:
            fitted[band.span] = table[band.span]
        margins = [self.ages] if self.sexes is None else [self.ages, self.sexes]
        for _ in range(1 if self.sexes is None else 30):
            for margin in margins:
                now = margin.tally(fitted)
                factors = np.divide(margin.shares, now, out=np.zeros_like(now), where=now > 0)
                for band, factor in zip(margin.bands, factors, strict=True):
                    fitted[band.span] *= factor
        if not fitted.any():
            raise InputError(f"{self.ages.source}: nobody is aged {OLDEST} or under.")
        return fitted / float(fitted.sum())
