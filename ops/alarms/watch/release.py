"""Collect one reservoir's metered release, recommendation and rule limits for the alarm conditions."""

from contextlib import suppress
from datetime import datetime

from ops.advice.recommendations import Recommendations
from ops.alarms.rules import rule_limits
from ops.alarms.snapshot import FlowLimit, ReleaseView
from ops.alarms.totaliser import ReleaseTotaliser
from ops.alarms.watch.meters import metered_release_m3s
from ops.dispatch.live import LiveDispatch
from ops.journal import ActionLog, JournalError
from ops.site.load import Site
from ops.telemetry.flows import Flows
from ops.telemetry.state import PlantState
from optimiser.model.reservoir import Reservoir
from optimiser.operation.recommendation import Recommendation
from optimiser.rule_evaluator import flow_rules
from optimiser.time_axis import local_instant


class ReleaseWatch:
    def __init__(
        self,
        site: Site,
        reservoir: Reservoir,
        state: PlantState,
        flows: Flows,
        recommendations: Recommendations,
        dispatch: LiveDispatch,
        actions: ActionLog,
    ) -> None:
        self._site, self._reservoir, self._state, self._flows = site, reservoir, state, flows
        self._recommendations, self._dispatch, self._actions = recommendations, dispatch, actions
        self._units = [unit.name for unit in reservoir.plant.units] if reservoir.plant else []
        self._turbines_m3s = reservoir.plant.design_flow_m3s if reservoir.plant else 0.0
        self._totaliser = ReleaseTotaliser(self._site.timezone, reservoir.largest_release_m3s)
        self._continuous = tuple(rule.name for rule in flow_rules(reservoir) if rule.holds_at_every_moment)
        self._daily = tuple(rule.name for rule in flow_rules(reservoir) if not rule.holds_at_every_moment)

    def view(self, now: datetime) -> ReleaseView | None:
        """None for a reservoir whose release has no meters."""
        reservoir = self._reservoir
        sees_bypass = self._flows.sees_outlets(reservoir.name)
        sees_units = all(self._has(f"{unit}.flow") or self._has(f"{unit}.power") for unit in self._units)
        if not (sees_units if self._units else sees_bypass) and not self._has(f"{reservoir.name}.outflow"):
            return None
        release_m3s = metered_release_m3s(self._state, self._flows, reservoir)
        self._totaliser.add_release(now, release_m3s)
        advised = advised_m3s = None
        if advice := self._recommendations.latest(reservoir.name):
            advised = advice.recommendation
            advised_m3s = advised.release_m3s if sees_bypass else advised.turbine_m3s
            self._totaliser.add_advice(now, advised_m3s)
        if self._is_planned() or self._dispatch.in_flood(reservoir.name) or self._was_overridden(now):
            self._totaliser.exempt(now)
        limits = self._limits(now, advised, sees_all=sees_bypass or not reservoir.all_outlets)
        if limits is not None:
            self._totaliser.add_rules(now, limits)
        return ReleaseView(
            reservoir=reservoir.name,
            turbine_capacity_m3s=self._turbines_m3s,
            release_m3s=release_m3s,
            days=self._totaliser.days(now),
            daily_rules=self._daily,
            continuous_rules=self._continuous,
            limits_now=limits,
            advised_m3s=advised_m3s,
        )

    def _limits(self, now: datetime, advised: Recommendation | None, sees_all: bool) -> tuple[FlowLimit, ...] | None:
        reservoir, today = self._reservoir, now.astimezone(self._site.timezone).date()
        level_m = advised.level_m if advised else self._state.level(reservoir.name).usable
        if level_m is None:
            return None
        yesterday = next((day.measured for day in self._totaliser.days(now) if day.day < today and sees_all), None)
        return rule_limits(reservoir, today, level_m, advised, yesterday, sees_all)

    def _is_planned(self) -> bool:
        """Return whether the `off_plan` alarm covers the plant."""
        plant = self._reservoir.plant
        metered = all(self._has(f"{unit}.power") for unit in self._units)
        return plant is not None and metered and self._dispatch.run_now(plant.name) is not None

    def _was_overridden(self, now: datetime) -> bool:
        zone, name = self._site.timezone, self._reservoir.name
        midnight = local_instant(now.astimezone(zone).date(), zone)
        with suppress(JournalError):
            return bool(self._actions.latest(1, kinds=["override"], subject=name, start=midnight))
        return False

    def _has(self, signal: str) -> bool:
        return self._state.has_sensor(signal)
