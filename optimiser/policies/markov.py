"""Daily inflow as a seasonal Markov chain.

The state is a pair of classes: of the day's flow, which shows floods and their recession, and of the catchment's
wetness, a fading mean of the last season's flow, which shows what snow and ground water are still to give.

A daily record has too few wet and dry years to count the moves between so many states: the chain would expect those
same years again. So the moves are counted in synthetic years, from a model with only three coefficients a season.
"""

from dataclasses import dataclass
from datetime import date
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from headrace_messages import Message
from optimiser.errors import InputError
from optimiser.kernels.bellman import autoregress, fading_mean
from optimiser.series import DailySeries, Days, Floats, Ints, days_from, month_index

SEASONS = 72
"""Six to a month, so that none straddles two months."""

LEAST_DAYS = 365
_MEMORY_DAYS, _MONTHLY_MEMORY_DAYS = 45.0, 90.0
"""Of the wetness."""
_FLOW_REACHES = (3, 6, 9)
"""How many seasons on each side a season learns from. Cross-validation chooses, and the first serves a short record."""
_FOLDS = 4
_SCORED_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
_FLOW_EDGES = (0.15, 0.3, 0.5, 0.7, 0.82, 0.9, 0.95, 0.98, 0.993)
"""The classes narrow towards the floods, which are rare but cause all the spill."""
_MONTHLY_FLOW_EDGES = (0.1, 0.25, 0.5, 0.75, 0.9)
_WETNESS_CLASSES = 5
_YEARS_A_CLASS = 9
"""Of a monthly record's wetness. With fewer, the chain would expect the years of a class again."""
_SYNTHETIC_YEARS = 200
_MODEL_MEMORIES_DAYS = np.array([1.0, 8.0, 60.0])
"""The synthetic flow follows from the day before, the last storm and the last season."""
_MODEL_REACH, _MOVE_REACH = 12, 3
_NORMAL_SCORES = np.array([NormalDist().inv_cdf((rank + 0.5) / 1001) for rank in range(1001)])


def season_of(days: Days) -> Ints:
    day_of_month = (days - days.astype("datetime64[M]")).astype(np.int64)
    return np.asarray(6 * month_index(days) + np.minimum(day_of_month // 5, 5))


@dataclass(frozen=True, eq=False)
class Classes:
    """For each season, the quantiles at the middle and the edges of each class, and the median."""

    quantiles: Floats
    medians: Floats

    @classmethod
    def fit(cls, values: Floats, samples: list[Ints], edges: ArrayLike) -> "Classes":
        bounds = np.concatenate([[0.0], np.asarray(edges), [1.0]])
        shares = np.append(np.interp(np.arange(0.5, bounds.size - 1, 0.5), np.arange(bounds.size), bounds), 0.5)
        ordered = (np.sort(values[sample]) for sample in samples)
        table = np.array([each[np.rint(shares * (each.size - 1)).astype(np.int64)] for each in ordered])
        return cls(table[:, :-1], table[:, -1])

    @property
    def count(self) -> int:
        return int(self.quantiles.shape[1] + 1) // 2

    def place(self, values: Floats, seasons: Ints) -> Floats:
        """2 in the middle of class 2, and 2.5 at its upper edge. A value that fills several classes is midway."""
        places, marks = np.empty(values.shape), np.arange(self.quantiles.shape[1]) / 2
        for season in np.unique(seasons):
            these, quantiles = seasons == season, self.quantiles[season]
            from_below = np.interp(values[..., these], quantiles, marks)
            places[..., these] = (from_below + np.interp(-values[..., these], -quantiles[::-1], marks[::-1])) / 2
        return places


@dataclass(frozen=True, eq=False)
class InflowStates:
    """A state's number is its flow class x the number of wetness classes + its wetness class."""

    record: DailySeries
    monthly: bool
    flow: Classes
    wetness: Classes
    memory_days: float

    def places(self, days: Days, inflow_m3s: Floats, past_m3s: ArrayLike = ()) -> tuple[Floats, Floats]:
        """The classes of flow and wetness for traces by days, each from its own day and those before it alone.

        Before `past_m3s` comes the record, if it reaches that day. Before what is known, wetness was normal.
        """
        past = np.asarray(past_m3s, dtype=np.float64)
        recorded = int((days[0] - past.size - np.datetime64(self.record.start)).astype(np.int64))
        if 0 < recorded <= len(self.record):
            past = np.append(self.record.values[:recorded], past)
        normal_m3s = self.wetness.medians[season_of(days[:1] - past.size)[0]]
        before_m3s = _fading_mean(past, normal_m3s, self.memory_days)[-1] if past.size else normal_m3s
        wetness_m3s = np.array([_fading_mean(trace, before_m3s, self.memory_days) for trace in inflow_m3s])
        seasons = season_of(days)
        flow_m3s = _month_so_far_m3s(days, inflow_m3s, past) if self.monthly else inflow_m3s
        return self.flow.place(flow_m3s, seasons), self.wetness.place(wetness_m3s, seasons)


@dataclass(frozen=True, eq=False)
class InflowChain(InflowStates):
    """The states, with the chance of each move between them."""

    samples: list[list[Ints]]
    """For each season and class of flow, the days of the record that stand for it."""
    transitions: Floats
    """Seasons (for a monthly record, month-ends) x today's state x tomorrow's."""

    def moves(self, days: Days) -> list[Floats]:
        """For each day, the chance of each state tomorrow from each state today."""
        if not self.monthly:
            return [self.transitions[season] for season in season_of(days)]
        stay, months = np.eye(self.transitions.shape[1]), zip(month_index(days), month_index(days + 1), strict=True)
        return [stay if today == tomorrow else self.transitions[today] for today, tomorrow in months]

    def class_means(self, daily: Floats) -> Floats:
        """Seasons x classes of flow: the mean of a quantity that is given for each day of the record."""
        return np.array([[daily[days].mean(axis=0) for days in season] for season in self.samples])


def _fading_mean(values: Floats, before: float, memory_days: float) -> Floats:
    means = np.empty(values.size)
    fading_mean(np.array(values), float(before), memory_days, means)
    return means


def _month_so_far_m3s(days: Days, inflow_m3s: Floats, past_m3s: Floats) -> Floats:
    """The mean of each day and those known before it in its month."""
    flows = np.hstack([np.tile(past_m3s[-30:], (len(inflow_m3s), 1)), inflow_m3s])
    index = np.arange(flows.shape[1] - days.size, flows.shape[1])
    first = np.maximum(index - (days - days.astype("datetime64[M]")).astype(np.int64), 0)
    sums = np.pad(np.cumsum(flows, axis=1), ((0, 0), (1, 0)))
    means = (sums[:, index + 1] - sums[:, first]) / (index + 1 - first)
    return np.where(np.isclose(means, inflow_m3s, rtol=1e-6), inflow_m3s, means)  # rounding must not break ties


def _weights(count: int, *reaches: int) -> Ints:
    """For each pair of the year's `count` periods, the number of `reaches` within which they are of each other."""
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    return np.asarray((np.minimum(apart, count - apart)[..., None] <= reaches).sum(axis=-1))


def _tapered(reach: int) -> Ints:
    """Weights between seasons, which fall in three steps."""
    return _weights(SEASONS, reach // 3, 2 * reach // 3, reach)


def _samples(periods: Ints, weights: Ints) -> list[Ints]:
    """For each row of `weights`, the places in `periods`, each as many times as its weight."""
    return [np.repeat(np.arange(periods.size), row[periods]) for row in weights]


def _transitions(states: Ints, periods: Ints, weights: Ints, flows: int, wetnesses: int) -> Floats:
    """Count the moves of each period and its neighbours. One more, shared as over the whole year, fills empty rows."""
    count = flows * wetnesses
    moves = (periods[:-1] * count + states[:-1]) * count + states[1:]
    counts = np.bincount(moves, minlength=len(weights) * count**2).reshape(-1, count, count).astype(np.float64)
    yearly = counts.sum(axis=0)
    seen = np.flatnonzero(yearly.any(axis=1))
    flow, wetness = np.divmod(np.arange(count), wetnesses)
    apart = wetnesses * np.abs(flow[:, None] - flow[seen]) + np.abs(wetness[:, None] - wetness[seen])
    yearly = yearly[seen[apart.argmin(axis=1)]]  # a state that never came behaves as the nearest that did
    counts = np.tensordot(weights, counts, axes=1) + yearly / yearly.sum(axis=1, keepdims=True)
    return np.asarray(counts / counts.sum(axis=2, keepdims=True))


def _folds(days: int) -> list[Ints]:
    """Deal the record's years out in turn. There are no folds if it has too few."""
    fold = np.arange(days) // 365 % _FOLDS
    return [np.flatnonzero(fold == each) for each in range(_FOLDS)] if days >= 365 * _FOLDS else []


def _flow_reach(flow_m3s: Floats, seasons: Ints) -> int:
    """Choose the reach whose quantiles have the least pinball loss on years left out."""
    folds = _folds(flow_m3s.size)

    def loss(reach: int) -> float:
        total, weights = 0.0, _tapered(reach)
        for left_out in folds:
            kept_m3s, kept_seasons = np.delete(flow_m3s, left_out), np.delete(seasons, left_out)
            for season in range(0, SEASONS, 2):
                ordered = np.sort(np.repeat(kept_m3s, weights[season, kept_seasons]))
                quantiles = ordered[(_SCORED_SHARES * ordered.size).astype(np.int64)]
                misses = flow_m3s[left_out[seasons[left_out] == season], None] - quantiles
                total += float((misses * (_SCORED_SHARES - (misses < 0))).sum())
        return total

    return min(_FLOW_REACHES, key=loss)


def _same_rank(values: Floats, ordered: Floats, others: Floats) -> Floats:
    """What ranks among the sorted `others` as each value does among `ordered`. Equal values have their middle rank."""
    distinct, back = np.unique(values, return_inverse=True)  # sorted values are found faster
    ranks = np.searchsorted(ordered, distinct, "left") + np.searchsorted(ordered, distinct, "right")
    return np.asarray(others[ranks * others.size // (2 * ordered.size)][back].reshape(values.shape))


def _synthetic_m3s(flow_m3s: Floats, seasons: Ints, samples: list[Ints], year: Ints) -> Floats:
    """Synthetic years x days, for a `year` of seasons. Each season has the flows of its sample, in a new order.

    The order is that of a heterogeneous autoregression: a day's normal score is linear in fading means of the scores
    before it, plus a residual drawn from that time of year. The same record always gives the same years.
    """
    ordered_m3s = [np.sort(flow_m3s[days]) for days in samples]
    scores = np.empty(flow_m3s.size)
    for season, each in enumerate(ordered_m3s):
        days = np.flatnonzero(seasons == season)
        scores[days] = _same_rank(flow_m3s[days], each, _NORMAL_SCORES)
    means = np.array([_fading_mean(scores, 0.0, memory) for memory in _MODEL_MEMORIES_DAYS]).T

    random, coefficients = np.random.default_rng(0), np.empty((SEASONS, means.shape[1]))
    shocks, synthetic = np.empty((2, _SYNTHETIC_YEARS, year.size))
    for season, days in enumerate(_samples(seasons[1:], _tapered(_MODEL_REACH))):
        before, after = means.take(days, axis=0), scores[days + 1]
        coefficients[season] = np.linalg.lstsq(before.T @ before, before.T @ after, rcond=None)[0]
        residuals, these = after - before @ coefficients[season], year == season
        shocks[:, these] = random.choice(residuals, (_SYNTHETIC_YEARS, these.sum()))
    autoregress(shocks, year, coefficients, _MODEL_MEMORIES_DAYS, np.zeros(means.shape[1]), synthetic)
    for season, each in enumerate(ordered_m3s):
        own = synthetic[:, year == season]
        synthetic[:, year == season] = _same_rank(own, np.sort(own, axis=None), each)
    return np.asarray(synthetic)


def _members(flow_m3s: Floats, flow: Classes, season: int, days: Ints) -> list[Ints]:
    """Which of `days` are in each of the season's classes. A class with none takes the day nearest to its middle."""
    classes = np.rint(flow.place(flow_m3s[days, None], np.array([season])))[:, 0]
    nearest = days[np.abs(flow_m3s[days] - flow.quantiles[season, ::2, None]).argmin(axis=1), None]
    members = (days[classes == index] for index in range(flow.count))
    return [own if own.size else other for own, other in zip(members, nearest, strict=True)]


def _states(
    flow_m3s: Floats, seasons: Ints, flow: Classes, memory_days: float, wetnesses: int, reach: int
) -> tuple[Classes, Ints]:
    """Fit the classes of wetness, and give each day's state. Rows of `flow_m3s` follow each other in time."""
    series_m3s = flow_m3s.ravel()
    wetness_m3s = _fading_mean(series_m3s, series_m3s[:365].mean(), memory_days)
    wetness_m3s = _fading_mean(series_m3s, float(np.median(wetness_m3s[364::365])), memory_days)
    rows = np.arange(series_m3s.size).reshape(-1, seasons.size)
    nearby = [rows[:, days].ravel() for days in _samples(seasons, _weights(SEASONS, reach))]
    wetness = Classes.fit(wetness_m3s, nearby, np.linspace(0, 1, wetnesses + 1)[1:-1])
    places = flow.place(flow_m3s, seasons), wetness.place(wetness_m3s.reshape(flow_m3s.shape), seasons)
    return wetness, (np.rint(places[0]) * wetnesses + np.rint(places[1])).astype(np.int64).ravel()


def fit_chain(record: DailySeries) -> InflowChain:
    """Fit a seasonal Markov chain to the inflows. Each season also learns from the weeks around it.

    A record of monthly means moves from state to state only as a month ends, and has too few moves for many classes.
    """
    if len(record) < LEAST_DAYS:
        raise InputError(Message("curves.record_too_short", start=record.start, end=record.end, days=len(record)))
    flow_m3s, seasons = record.values, season_of(record.days)
    month_ends = np.diff(seasons // 6, append=-1) != 0
    monthly = not np.diff(flow_m3s)[~month_ends[:-1]].any()
    if monthly:
        samples = [days for days in _samples(seasons // 6, _weights(12, 0)) for _ in range(6)]
        flow, memory_days = Classes.fit(flow_m3s, samples, _MONTHLY_FLOW_EDGES), _MONTHLY_MEMORY_DAYS
        count = min(max(round(len(record) / 365.25) // _YEARS_A_CLASS, 1), _WETNESS_CLASSES)
        wetness, states = _states(flow_m3s, seasons, flow, memory_days, count, reach=1)
        states, periods, weights = states[month_ends], seasons[month_ends] // 6, _weights(12, 1)
    else:
        samples = _samples(seasons, _tapered(_flow_reach(flow_m3s, seasons)))
        flow, memory_days = Classes.fit(flow_m3s, samples, _FLOW_EDGES), _MEMORY_DAYS
        year = season_of(days_from(date(2001, 1, 1), 365))
        synthetic_m3s = _synthetic_m3s(flow_m3s, seasons, samples, year)
        wetness, states = _states(synthetic_m3s, year, flow, memory_days, _WETNESS_CLASSES, reach=0)
        periods, weights = np.tile(year, _SYNTHETIC_YEARS), _tapered(_MOVE_REACH)
    members = [_members(flow_m3s, flow, season, days) for season, days in enumerate(samples)]
    transitions = _transitions(states, periods, weights, flow.count, wetness.count)
    return InflowChain(record, monthly, flow, wetness, memory_days, members, transitions)
