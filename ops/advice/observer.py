"""A reservoir's present state for the advice, from trusted data only, with a warning for each thing in doubt."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from statistics import median

from connectors.samples import Quality, Sample
from headrace_messages import Message
from ops.clock import SiteClock
from ops.errors import Unavailable
from ops.site.load import Site
from ops.telemetry.checks import DRY, FLOWING, SensorChecks
from ops.telemetry.estimates import Estimates
from ops.telemetry.flows import Flows
from ops.telemetry.levels import Level, Levels
from ops.telemetry.record import DailyRecord
from ops.telemetry.state import PlantState
from ops.telemetry.still import StillSignals
from ops.telemetry.trust import LEFT_OUT, MAY_BE_STUCK, Cause, Trust
from optimiser.estimation.estimator import SPREAD, Estimate
from optimiser.operation.recommendation import MONTHLY_MEAN, WATER_BALANCE, ReservoirState
from optimiser.operation.steadying import set_up_matters

_RIVER_GAUGE_ERROR = 0.05  # one standard deviation, as a share of the flow
_METER_MEMORY_S, _METER_READINGS = 300.0, 600
_FULL = 0.9  # of the turbines' flow
_ESTIMATE_LASTS_S = 2 * 3600.0


@dataclass(frozen=True)
class Observation:
    state: ReservoirState
    level_time: datetime
    manual: bool
    """Whether the level was entered by hand."""
    warnings: tuple[Message, ...]
    estimate: Estimate | None = None


@dataclass(frozen=True)
class _Inflow:
    flow_m3s: float | None
    source: str
    margins_m3s: tuple[float, float] | None = None
    is_noisy: bool = False
    routed_m3s: float | None = None


class Observer:
    def __init__(
        self,
        site: Site,
        clock: SiteClock,
        *,
        state: PlantState,
        flows: Flows,
        record: DailyRecord,
        trust: Trust,
        still: StillSignals,
        checks: SensorChecks,
        estimates: Estimates,
        levels: Levels,
    ) -> None:
        self._site, self._clock, self._state, self._flows, self._record = site, clock, state, flows, record
        self._trust, self._still, self._checks, self._estimates, self._levels = trust, still, checks, estimates, levels
        self._meters: dict[str, deque[tuple[float, float]]] = {
            f"{name}.{kind}": deque(maxlen=_METER_READINGS)
            for name in site.system.reservoirs
            for kind in ("inflow", "stage")
        }
        self._standing_m3s: dict[str, float] = {}

    def level(self, name: str) -> Level:
        """Raises `Unavailable`, with the reason, unless the level is good, fresh and trusted."""
        return self._levels.now(name)

    def level_m(self, name: str) -> float:
        return self.level(name).level_m

    def known_level_m(self, name: str) -> float | None:
        with suppress(Unavailable):
            return self.level_m(name)
        return None

    def rate_m_per_day(self, name: str) -> float | None:
        """Return how fast the water has risen over the last three hours. Wind and a gauge's leaps are not water."""
        estimate = self._estimates.latest(name).estimate
        return estimate.rate_m_per_day if estimate and self._is_recent(estimate) else None

    def require(self, name: str) -> frozenset[str]:
        """The reservoir's own units that are out. Raises `Unavailable` unless its data are fit for advice."""
        plant = self._site.reservoir(name).plant
        self._state.level(name).required()
        return self._flows.unavailable(plant.name) if plant else frozenset()

    def doubts(self, name: str) -> tuple[int, ...]:
        """Return a value that changes whenever a signal of the reservoir is distrusted, or trusted again."""
        return tuple(each.id for signal in self._flows.balance_signals(name) for each in self._trust.standing(signal))

    def observe(self, name: str) -> Observation:
        self._estimates.catch_up()
        self.require(name)
        level, warnings = self.level(name), list[Message]()
        inflow, past = self._inflow(name, level, warnings), self._record.recent_flows(name)
        state = ReservoirState(
            level_m=level.level_m,
            total_inflow_m3s=inflow.flow_m3s,
            inflow_source=inflow.source,
            previous_release_m3s=past.release_m3s,
            past_inflow_m3s=past.inflow_m3s,
            past_outflow_m3s=past.outflow_m3s,
            inflow_margins_m3s=inflow.margins_m3s,
            level_error_m=level.error_m,
            standing_release_m3s=self._standing_m3s.get(name) if inflow.is_noisy and not level.reading.manual else None,
            routed_m3s=inflow.routed_m3s,
        )
        warnings[:0] = self._sensor_warnings(name, level)
        time, estimate = level.reading.time or self._clock(), self._estimates.latest(name).estimate
        return Observation(state, time, level.reading.manual, tuple(warnings), estimate)

    def note_advice(self, name: str, release_m3s: float, bypass_m3s: float, inflow_source: str) -> list[Message]:
        """Remember what was advised. Return a request for the outlets' flow, if the balance needs it."""
        self._standing_m3s[name], request = release_m3s, self._gates_request(name)
        if request and bypass_m3s > 0.05 * self._estimates.priors[name].mean_m3s:
            self._checks.note_gates(name, bypass_m3s)
        plant, estimate = self._site.reservoir(name).plant, self._estimates.latest(name).estimate
        # A river that fills the turbines may be larger still, with the rest going through the gates unseen.
        full = plant and estimate and estimate.known and estimate.inflow_m3s > _FULL * plant.design_flow_m3s
        asks = inflow_source in (WATER_BALANCE, MONTHLY_MEAN) and (full or self._checks.gates_m3s(name))
        return request if asks else []

    def _sensor_warnings(self, name: str, level: Level) -> Iterator[Message]:
        standing = {
            each.id: each for signal in self._flows.balance_signals(name) for each in self._trust.standing(signal)
        }
        for each in standing.values():
            if each.cause in LEFT_OUT:
                yield Message("advice.signal_left_out", why=each.reason)
            elif each.cause in (Cause.STEP, Cause.UNIT_UNSURE) or (
                each.cause in MAY_BE_STUCK and not (level.reading.manual or self._state.is_frozen(each.subject))
            ):
                yield Message("advice.signal_in_doubt", why=each.reason)
        if level.leap:
            yield Message("advice.gauge_leapt", signal=level.reading.signal, size_m=level.leap.size_m)
        if set_up_matters(self._site.reservoir(name), level.level_m, set_up_m := level.shore_m - level.level_m):
            yield Message("advice.set_up", signal=level.reading.signal, size_m=set_up_m)
        if not level.reading.manual and self._state.is_frozen(level.reading.signal):
            yield Message("advice.gauge_frozen")

    def _inflow(self, name: str, level: Level, warnings: list[Message]) -> _Inflow:
        """Take the inflow from its meter, else from its stage, else from the water balance."""
        rating, estimate = self._site.ratings.get(name), self._estimates.latest(name).estimate
        routed_m3s = estimate.upstream_m3s if estimate else None
        for reading in self._state.alternatives([f"{name}.inflow", *([f"{name}.stage"] if rating else [])]):
            signal = reading.signal
            if (value := reading.usable) is not None:
                noisy = not reading.manual and self._still.noise(signal) > 0
                flow_m3s, source = self._without_outliers(signal, value) if noisy else value, "measured"
                if rating and signal.endswith(".stage"):
                    (flow_m3s, extrapolated), source = rating(flow_m3s), "stage"
                    warnings += [extrapolated] if extrapolated else []
                warnings += self._against_balance(name, signal, flow_m3s, estimate)
                margin_m3s = SPREAD * _RIVER_GAUGE_ERROR * abs(flow_m3s)
                return _Inflow(flow_m3s, source, (margin_m3s, margin_m3s), noisy, routed_m3s)
            if self._state.signal(signal).plc and not reading.distrust:
                warnings.append(Message("advice.no_good_value", signal=signal))
        if estimate is None or not estimate.known or self._state.is_frozen(f"{name}.level"):
            return _Inflow(None, MONTHLY_MEAN, self._estimates.priors[name].margins_m3s(self._clock.today()))
        if estimate.at_least:
            warnings.append(Message("advice.spill_unmeasured"))
        if estimate.outflow_m3s is None and not level.reading.manual:
            warnings.append(Message("advice.release_unknown"))
        if estimate.missing_m3s:
            warnings.append(Message("advice.water_missing", flow=estimate.missing_m3s))
        below_m3s = estimate.inflow_m3s - estimate.inflow_low_m3s
        above_m3s = estimate.inflow_high_m3s - estimate.inflow_m3s + self._checks.gates_m3s(name)
        return _Inflow(estimate.inflow_m3s, WATER_BALANCE, (below_m3s, above_m3s), True, routed_m3s)

    def _against_balance(self, name: str, signal: str, flow_m3s: float, estimate: Estimate | None) -> list[Message]:
        """Warn of a meter far outside the balance's range, before there is proof enough to leave it out."""
        prior, today = self._estimates.priors[name], self._clock.today()
        if estimate is None or not estimate.known or not self._is_recent(estimate):
            usual_m3s, sensed = prior.usual_m3s(today), not self._state.reading(signal).manual
            flows = usual_m3s - prior.margins_m3s(today)[0] > FLOWING * prior.mean_m3s
            dry = sensed and abs(flow_m3s) <= DRY * prior.mean_m3s and not self._site.system.reaches_into(name)
            return [Message("advice.meter_dry", signal=signal, usual=usual_m3s)] if flows and dry else []
        low_m3s, high_m3s = estimate.inflow_low_m3s, estimate.inflow_high_m3s
        if max(0.7 * low_m3s - flow_m3s, 0.5 * flow_m3s - high_m3s) <= 0.1 * prior.mean_m3s:
            return []
        doubt = Message("advice.meter_unconfirmed", signal=signal, flow=flow_m3s, low=low_m3s, high=high_m3s)
        return [doubt, *(self._gates_request(name) if flow_m3s > high_m3s else [])]

    def _gates_request(self, name: str) -> list[Message]:
        """Ask for the outlets' flow, if there are outlets and neither a sensor nor a person gives it."""
        signal = f"{name}.bypass"
        entered = any(self._state.value(each) is not None for each in (signal, f"{name}.outflow"))
        known = entered or self._flows.sees_outlets(name) or not max(self._site.reservoir(name).outlet_capacity_m3s.y)
        return [] if known else [Message("advice.gates_unmeasured", signal=signal)]

    def _is_recent(self, estimate: Estimate) -> bool:
        return self._clock().timestamp() - estimate.time_s <= _ESTIMATE_LASTS_S

    def _without_outliers(self, signal: str, value: float) -> float:
        """Return the median of the last five minutes' readings, where those are known and the signal is long noisy."""
        now_s, readings = self._clock().timestamp(), self._meters[signal].copy()
        recent = [each for time_s, each in readings if now_s - time_s <= _METER_MEMORY_S]
        return median(recent) if len(readings) > len(recent) >= 3 else value

    def note_samples(self, batch: list[Sample]) -> None:
        for sample in batch:
            readings = self._meters.get(sample.signal)
            if readings is None or sample.value is None or sample.quality is not Quality.GOOD:
                continue
            if not readings or not 0 <= sample.time_ns / 1e9 - readings[-1][0] < 1:
                readings.append((sample.time_ns / 1e9, sample.value))
