"""A ward's level and season: how its weeks differ from the usual one, by weighted least squares.

    seen / expected = a level that is steady, follows a line or has stepped once + a season

The season is up to four yearly harmonics, and may have one period with sharp edges, such as the summer holidays.

A term is kept only if it gains far more than chance would. Chance is measured on four-week blocks, so that a
drift of some weeks is not taken for a season.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from analysis.arrays import Floats

YEAR_DAYS = 365.25
SEASON_WEEKS = 100
"""A season is learnt only from two of each: two years, less the few weeks that an export tends to lack."""
_MOSTLY_SEEN = 0.75
"""Of those weeks. With more left out, some part of the year has been seen but once."""
_FEWEST_WEEKS = 26
"""Fewer make too few blocks to measure chance by."""
_OVERLAP_WEEKS = 13
"""Without a season, a trend counts only if a quarter or more also differs from the same weeks a year before."""
_STEP_WEEKS = 8
"""The least on either side of a step. A shorter change may yet prove to be a bad month."""
_BLOCK_WEEKS = 4
_MOST_HARMONICS = 4
"""They can draw a winter of three months, and no single week."""
_PERIOD_WEEKS = range(3, 27)
"""The lengths of a sharp-edged period. A shorter one is a lull, and a longer one is the rest of the year."""
_SEASON_GAIN, _HARMONIC_GAIN, _PERIOD_GAIN, _LINE_GAIN, _STEP_GAIN = 12.0, 5.0, 23.0, 12.0, 17.0
"""In χ². Chance gives each to about one ward in 200. A step or a period may be anywhere, and so costs more."""
_EPISODE_WEEKS, _EPISODE_GAIN, _NOTABLE_EPISODE = (4, 40), 28.0, 0.2
"""Its shortest and longest, its χ², and the least by which it moves the level. It may begin and end anywhere."""
_NOTABLE_TREND = 0.05
"""A year. Less moves a ward of 40 by under a bed."""
_LEAST_DISPERSION = 0.05
"""Lists may be all but exact, and a difference of one patient would then seem beyond chance."""
_LOWEST_FACTOR = 0.1
"""A line or a harmonic may reach 0, and a ward that is open does not."""


@dataclass(frozen=True)
class Course:
    """The arrays are factors by day, which run on past the last one seen."""

    level: Floats
    season: Floats
    yearly_change: float = 0.0
    """As a share of the last year's level."""
    step_day: int | None = None
    is_doubtful: bool = False
    """There is a `yearly_change`, but it may be the season, and `level` leaves it out."""
    level_error: float = 0.0
    """The standard error of the level now against the last year's, as a share of it."""


@dataclass(frozen=True)
class Episode:
    """Weeks at another level, which ended and have not come in other years."""

    days: slice
    change: float
    may_be_season: bool


@dataclass(frozen=True)
class _Weeks:
    number: Floats
    years: Floats
    """Each week's middle, before the last day."""
    ratio: Floats
    weight: Floats

    def fit(self, *columns: Floats) -> tuple[Floats, Floats]:
        """The coefficients, a constant first, and the residuals."""
        design = np.column_stack([np.ones(len(self.ratio)), *columns])
        root = np.sqrt(self.weight)
        coefficients = np.linalg.lstsq(design * root[:, None], self.ratio * root, rcond=None)[0]
        return coefficients, self.ratio - design @ coefficients

    def misfit(self, *columns: Floats) -> float:
        return float(self.weight @ self.fit(*columns)[1] ** 2)

    def best_of(self, candidates: Floats, *columns: Floats) -> int:
        """The column of `candidates` that gains most beside these."""
        root = np.sqrt(self.weight)[:, None]
        basis = np.linalg.qr(np.column_stack([np.ones(len(self.ratio)), *columns]) * root)[0]
        free = candidates * root
        free -= basis @ (basis.T @ free)
        return int(np.argmax((self.ratio * root[:, 0] @ free) ** 2 / (np.einsum("wc,wc->c", free, free) + 1e-9)))

    def best_step(self, *columns: Floats) -> Floats:
        """A column of 0 before it and 1 after."""
        steps = np.where(self.number[:, None] >= self.number[_STEP_WEEKS : 1 - _STEP_WEEKS], 1.0, 0.0)
        return steps[:, self.best_of(steps, *columns)]

    def best_episode(self, *columns: Floats) -> Floats:
        """A column of 1 within it. It is over by some weeks, or it would be a step."""
        shortest, longest = _EPISODE_WEEKS
        excess, weight = (np.cumsum(np.r_[0, x]) for x in (self.weight * self.fit(*columns)[1], self.weight))
        edge = np.arange(len(self.ratio) - shortest + 1)
        length = edge - edge[:, None]
        start, stop = np.nonzero((length >= shortest) & (length <= min(longest, len(self.ratio) // 2)))
        within = weight[stop] - weight[start]
        best = np.argmax((excess[stop] - excess[start]) ** 2 / (within * (1 - within / weight[-1])))
        week = np.arange(len(self.ratio))
        return np.where((week >= start[best]) & (week < stop[best]), 1.0, 0.0)

    @property
    def has_seasons(self) -> bool:
        span = self.number[-1] - self.number[0] + 1
        return bool(span >= SEASON_WEEKS and len(self.number) >= _MOSTLY_SEEN * SEASON_WEEKS)

    @property
    def richest_season(self) -> list[Floats]:
        return _Season(_MOST_HARMONICS if self.has_seasons else 0).columns(self.years)

    def dispersion(self, *columns: Floats) -> float:
        """The variance over the mean of what these columns leave: that of weeks or of blocks, whichever is more."""
        excess = self.weight * self.fit(*columns)[1]
        estimates = [_LEAST_DISPERSION]
        for size in (1, _BLOCK_WEEKS):
            block = np.unique(self.number // size, return_inverse=True)[1]
            squares = np.bincount(block, excess) ** 2 / np.bincount(block, self.weight)
            estimates.append(squares.sum() / max(len(squares) - len(columns) - 1, 1))
        return float(max(estimates))

    def year_on_year(self) -> float:
        """The change from the same weeks a year before; 0 where too few have such a week."""
        later, earlier = np.nonzero(self.number[:, None] - self.number == 52)
        if len(later) < _OVERLAP_WEEKS:
            return 0.0
        return float(np.average(self.ratio[later] - self.ratio[earlier], weights=self.weight[later]))


@dataclass(frozen=True)
class _Season:
    harmonics: int = 0
    period: tuple[float, float] | None = None
    """Its start, in years before the last day, and its length."""

    def columns(self, years: Floats) -> list[Floats]:
        waves = [wave(2 * np.pi * order * years) for order in range(1, self.harmonics + 1) for wave in (np.cos, np.sin)]
        return [*waves, _within(years, *np.array(self.period))] if self.period else waves

    @property
    def price(self) -> float:
        of_harmonics = _SEASON_GAIN + _HARMONIC_GAIN * (self.harmonics - 1) if self.harmonics else 0
        return of_harmonics + _PERIOD_GAIN if self.period else of_harmonics


def _within(years: Floats, start: Floats, length: Floats) -> Floats:
    """1 in the period and 0 outside it, less its mean over a year."""
    since = years - start
    return np.where(since - np.floor(since) < length, 1.0, 0.0) - length


@lru_cache(maxsize=4)
def _periods(years: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """Every period's start, its length, and its column for weeks at these times, which most wards share."""
    starts, lengths = (grid.ravel() / 52 for grid in np.meshgrid(np.arange(52), _PERIOD_WEEKS))
    return starts, lengths, _within(np.array(years)[:, None], starts, lengths)


def _best_season(weeks: _Weeks, drift: Floats, dispersion: float) -> _Season:
    starts, lengths, periods = _periods(tuple(weeks.years.tolist()))
    seasons = [_Season(harmonics) for harmonics in range(_MOST_HARMONICS + 1)]
    for smooth in seasons[:2]:
        best = weeks.best_of(periods, drift, *smooth.columns(weeks.years))
        seasons.append(_Season(smooth.harmonics, (float(starts[best]), float(lengths[best]))))
    return min(
        seasons, key=lambda season: weeks.misfit(drift, *season.columns(weeks.years)) / dispersion + season.price
    )


def _factors(weeks: _Weeks, season: _Season, change: Floats, change_by_day: Floats, years: Floats) -> Course:
    """The fit with this season and this change of level, by day."""
    constant, size, *amplitudes = weeks.fit(change, *season.columns(weeks.years))[0]
    by_season = np.ones(len(years))
    for amplitude, column in zip(amplitudes, season.columns(years), strict=True):
        by_season += amplitude * column
    return Course((constant + size * change_by_day).clip(_LOWEST_FACTOR), by_season.clip(_LOWEST_FACTOR))


def _by_week(seen: Floats, expected: Floats) -> _Weeks | None:
    totals, weight = (values.reshape(-1, 7).sum(axis=1) for values in (np.where(expected > 0, seen, 0), expected))
    used = np.flatnonzero(weight > 0)
    if len(used) < _FEWEST_WEEKS or not totals.any():
        return None
    weight = weight[used] * totals.sum() / weight.sum()
    return _Weeks(used.astype(float), (7 * used + 4 - len(seen)) / YEAR_DAYS, totals[used] / weight, weight)


def find_episode(seen: Floats, expected: Floats) -> Episode | None:
    """The plainest one, if it explains far more than a line or a step can. The arrays are as for `fit_course`."""
    if (weeks := _by_week(seen, expected)) is None:
        return None
    waves = weeks.richest_season
    tried = weeks.best_episode(), weeks.best_episode(weeks.years, *waves)
    inside = min(tried, key=lambda column: weeks.misfit(column, weeks.years, *waves))
    without = min(weeks.misfit(drift, *waves) for drift in (weeks.years, weeks.best_step(*waves)))
    gain = (without - weeks.misfit(inside, weeks.years, *waves)) / weeks.dispersion(inside, weeks.years, *waves)
    (level, size, *_), _ = weeks.fit(inside, weeks.years - weeks.years @ inside / inside.sum(), *waves)
    first, last = weeks.number[inside > 0][[0, -1]].astype(int)
    in_other_years = np.where((weeks.number - first) % 52 <= last - first, 1 - inside, 0)
    here, there = weeks.fit(inside, in_other_years, weeks.years)[0][1:3]
    if gain < _EPISODE_GAIN or abs(size) < _NOTABLE_EPISODE * level or there / here > 2 / 3:
        return None
    return Episode(slice(7 * first, 7 * last + 7), max(float(size / level), _LOWEST_FACTOR - 1), not weeks.has_seasons)


def fit_course(seen: Floats, expected: Floats, ahead: int) -> Course:
    """Both arrays cover whole weeks by day, and `expected` is 0 on a day to leave out."""
    days = len(seen)
    years = (np.arange(days + ahead) - days + 1) / YEAR_DAYS
    steady = Course(np.ones(days + ahead), np.ones(days + ahead))
    if (weeks := _by_week(seen, expected)) is None:
        return steady
    has_seasons, richest = weeks.has_seasons, weeks.richest_season
    drift = min(weeks.years, weeks.best_step(*richest), key=lambda column: weeks.misfit(column, *richest))
    dispersion = weeks.dispersion(drift, *richest)
    season = _best_season(weeks, drift, dispersion) if has_seasons else _Season()
    waves = season.columns(weeks.years)
    step = weeks.best_step(*waves)
    line_gain, step_gain = ((weeks.misfit(*waves) - weeks.misfit(x, *waves)) / dispersion for x in (weeks.years, step))

    if has_seasons and step_gain - _STEP_GAIN > max(line_gain - _LINE_GAIN, 0):
        step_day = 7 * int(weeks.number[np.argmax(step)])
        error = math.sqrt(dispersion / (weeks.weight @ step)) if days - step_day < YEAR_DAYS else 0.0
        after = np.where(np.arange(days + ahead) >= step_day, 1.0, 0.0)
        return replace(_factors(weeks, season, step, after, years), step_day=step_day, level_error=error)
    span = min(1, days / YEAR_DAYS)
    now, slope = weeks.fit(weeks.years, *waves)[0][:2]
    change = float(slope / max(now - slope * span / 2, _LOWEST_FACTOR))
    if line_gain < _LINE_GAIN or abs(change) < _NOTABLE_TREND:
        return _factors(weeks, season, np.zeros(len(step)), np.zeros(len(years)), years)
    in_half_a_year = abs(change) / 2
    if has_seasons or weeks.year_on_year() / slope > 0.5:
        line = _factors(weeks, season, weeks.years, years, years)
        return replace(line, yearly_change=change, level_error=in_half_a_year / math.sqrt(line_gain))
    # The level now is that of the line or that of the whole period, which is an error of half their distance.
    return replace(steady, yearly_change=change, is_doubtful=True, level_error=in_half_a_year * span / 2)
