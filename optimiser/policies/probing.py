"""One reservoir's days, each tried again by itself with the simulation's own kernels."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from optimiser.kernels import layout, probes, run
from optimiser.kernels.layout import Calendar, ReservoirArrays
from optimiser.kernels.rules import RATE_KINDS
from optimiser.packing import pack, without_power_limit
from optimiser.policies.rooms import Room, calendar_with
from optimiser.series import MCM_PER_M3S_DAY, Floats
from optimiser.simulation.results import ReservoirRun

Mask = NDArray[np.bool_]


def by_mean_storage(done: ReservoirRun, arrays: ReservoirArrays, calendar: Calendar, nudge_mcm: float) -> Floats:
    """Find how the rows of `try_releases` grow with each day's mean storage, for each m3/s-day."""
    flows_m3s = done.inflow_m3s - done.withdrawal_m3s, done.release_m3s, done.turbine_m3s.copy()
    now, nudged = np.empty((2, 4, done.days.size))
    probes.try_releases(arrays, calendar, done.starts_mcm, *flows_m3s, now)
    probes.try_releases(arrays, calendar, done.starts_mcm + nudge_mcm, *flows_m3s, nudged)
    slopes = (nudged - now) / nudge_mcm
    return np.asarray(2 * MCM_PER_M3S_DAY * slopes / (1 + np.maximum(slopes[probes.END], 0.0)))


class ProbedRun:
    """`zone_mcm` has the least and the most storage with which each day may begin, and the run may end.

    `crossing` marks the days on which other rules begin to apply. With `loose`, a border counts only where it matters.
    """

    def __init__(self, done: ReservoirRun, loose: bool) -> None:
        self.done, self.arrays, self.calendar = done, pack(done.reservoir, done.axis)[0], done.calendars[0]
        self.unlimited = without_power_limit(self.arrays)
        self.start_mcm, self.previous_m3s, self.most_m3s = done.starts_mcm, done.previous_releases_m3s, done.most_m3s
        self.live_mcm = float(done.reservoir.geometry.storage_at(done.reservoir.max_level_m)) - self.arrays.min_mcm
        self.nudge_m3s = 1e-4 * max(float(np.abs(done.inflow_m3s).mean()), float(done.release_m3s.mean()), 1e-3)
        self.nudge_mcm = min(self.nudge_m3s * MCM_PER_M3S_DAY, 1e-4 * self.live_mcm)
        self.zone_mcm = self._zone_bounds_mcm(done.edges_mcm)
        tops_mcm = self.zone_mcm[1, :-1]
        self.crossing = self._zone_bounds_mcm(done.storage_mcm)[1] != tops_mcm
        self.nudges_mcm = np.where(self.start_mcm + self.nudge_mcm > tops_mcm, -1.0, 1.0) * self.nudge_mcm
        if loose and np.isfinite(self.zone_mcm).any():
            self._open_borders()

    def _zone_bounds_mcm(self, storage_mcm: Floats) -> Floats:
        """Find the storages between which each day has the same rules as at this storage."""
        zones, tops_mcm = self.arrays.rules.zones, self.calendar.zone_tops_mcm
        borders = [n for n in range(tops_mcm.shape[1] - 1) if ((zones >> n ^ zones >> n + 1) & 1).any()]
        tops_mcm = tops_mcm[np.arange(storage_mcm.size).clip(max=len(tops_mcm) - 1)][:, borders]
        above = storage_mcm[:, None] > tops_mcm * (1 + 1e-9)
        low_mcm = np.max(tops_mcm + self.nudge_mcm, axis=1, where=above, initial=-np.inf)
        return np.array([low_mcm, np.min(tops_mcm, axis=1, where=~above, initial=np.inf)])

    def _open_borders(self) -> None:
        """Let a day begin beyond a border of its zone, if the rules there would also allow its release."""
        done = self.done

        def allows(start_mcm: Floats) -> Mask:
            found = self._ranges(self.calendar, start_mcm, done.inflow_m3s, self.previous_m3s)
            off_m3s = np.maximum(found[probes.LOW] - done.release_m3s, done.release_m3s - found[probes.HIGH])
            return np.asarray(off_m3s < 0.1 * self.nudge_m3s)

        self.crossing &= ~allows(self.start_mcm)
        for sign, border_mcm in zip((-1, 1), self.zone_mcm, strict=True):
            beyond_mcm = border_mcm[:-1] + 2 * sign * self.nudge_mcm
            opens = allows(np.where(np.isfinite(beyond_mcm), beyond_mcm, self.start_mcm))
            border_mcm[np.append(opens, True)] = sign * np.inf

    def _take_rooms(self, rooms: list[Room], loose: bool) -> list[Room]:
        """Try the days with these rooms from now on, and return them.

        A reservoir that lets nothing out is not harmed if others take more than all its room. With `loose` they may.
        """
        if not any(room.margins for room in rooms):
            return rooms
        done, nudge_m3s = self.done, self.nudge_m3s
        given_m3s = 10 * nudge_m3s * loose * (done.release_m3s + done.spill_m3s < 0.1 * nudge_m3s)
        rooms = [
            replace(room, flow_m3s=room.flow_m3s - given_m3s * (room.flow_m3s < nudge_m3s)) if room.sign > 0 else room
            for room in rooms
        ]
        self.calendar = calendar_with(self.calendar, rooms)
        found, limits = np.empty((5, done.days.size)), np.empty_like(self.calendar.rule_values)
        probes.try_ranges(self.arrays, self.calendar, self.start_mcm, done.inflow_m3s, self.previous_m3s, limits, found)
        self.most_m3s = np.where(self.crossing, done.most_m3s, found[probes.HIGH])
        return rooms

    def _ranges(
        self,
        calendar: Calendar,
        start_mcm: Floats,
        inflow_m3s: Floats,
        previous_m3s: Floats,
        without: Collection[int] = (),
    ) -> Floats:
        """Find the range of release without these rules, ramps and limits on storage, which have rows of their own."""
        rules = self.arrays.rules
        left_out = np.isin(rules.kind, RATE_KINDS) | np.isin(np.arange(rules.kind.size), [*without])
        rules = rules._replace(zones=np.where(left_out, 0, rules.zones))
        bottomless = self.arrays._replace(rules=rules, min_mcm=-1e4 - self.arrays.spill_mcm, flood_mcm=np.inf)
        found, limits = np.empty((5, start_mcm.size)), np.empty((start_mcm.size, rules.kind.size))
        probes.try_ranges(bottomless, calendar, start_mcm, inflow_m3s, previous_m3s, limits, found)
        return found

    def _simulated(
        self, pushed: Floats, calendar: Calendar, start_mcm: Floats, inflow_m3s: Floats, previous_m3s: Floats
    ) -> Floats:
        """Give each day's release, withdrawal and deficit, apart from the deficit at downstream limits."""
        done, limits = self.done, np.empty(self.arrays.rules.kind.size)
        target_m3s = done.wished_m3s + pushed * 100 * self.nudge_m3s
        policy = run.PolicyInputs(start_mcm, start_mcm, target_m3s, start_mcm=start_mcm, previous_m3s=previous_m3s)
        figures, codes = np.empty_like(done.figures), np.empty_like(done.codes)
        run.run_steps(self.arrays, calendar, policy, inflow_m3s, done.start_mcm, np.nan, limits, figures, codes)
        outflow_m3s = figures[run.RELEASE] + figures[run.SPILL]
        for row in np.flatnonzero(self.arrays.rules.kind == layout.DOWNSTREAM).tolist():
            figures[run.DEFICIT] -= self._applies(row) * (outflow_m3s - calendar.rule_values[:, row].clip(0)).clip(0)
        return figures[[run.RELEASE, run.WITHDRAWN, run.DEFICIT]]

    def _operated(
        self, mcm: float = 0.0, net: Floats | float = 0.0, turbine: Floats | float = 0.0, bypass: float = 0.0
    ) -> Floats:
        """Try each day with this much more storage, net inflow and flows. The capacity keeps the limit on power."""
        done = self.done
        flows_m3s = done.inflow_m3s - done.withdrawal_m3s + net + turbine + bypass, done.release_m3s + turbine + bypass
        found = np.empty((4, done.days.size))
        probes.try_releases(
            self.unlimited, self.calendar, self.start_mcm + mcm, *flows_m3s, done.turbine_m3s + turbine, found
        )
        return found

    def _applies(self, row: int) -> Mask:
        return np.asarray(self.arrays.rules.zones[row] >> self.done.zone & 1, dtype=np.bool_)
