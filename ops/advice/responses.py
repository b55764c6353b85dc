"""The operator's response to a recommendation: accepted, or overridden with a reason."""

import math
from collections.abc import Mapping
from typing import Literal

from headrace_messages import Message
from ops.advice.recommendations import LiveRecommendation, Recommendations, same_recommendation, summary
from ops.clock import SiteClock
from ops.errors import NotFound, Unavailable
from ops.events import Events
from ops.journal import Action, ActionLog, Journal
from ops.journal.recommendations import RecommendationLog
from ops.plain import plain
from ops.site.load import Site
from optimiser.model.reservoir import Reservoir

KINDS = ("accept", "override")
FLOOD_RELEASE = "flood_release_m3s"
"""In the details of a response to a flood plan's instruction."""


def advice_margin_m3s(site: Site, reservoir: Reservoir, advised_m3s: float) -> float:
    """How far a day's mean release may be from the advice, and still count as following it."""
    turbines_m3s = reservoir.plant.design_flow_m3s if reservoir.plant else 0.0
    return site.file.alarms.advice_tolerance_pct / 100 * max(advised_m3s, turbines_m3s / 2)


def same_flood_order(one_m3s: float | None, other_m3s: float | None) -> bool:
    """Compare the releases of two flood plans. None stands for no plan in force."""
    if one_m3s is None or other_m3s is None:
        return one_m3s is other_m3s
    return math.isclose(one_m3s, other_m3s, rel_tol=0.05)


class OperatorResponses:
    def __init__(
        self, site: Site, clock: SiteClock, recommendations: Recommendations, journal: Journal, events: Events
    ) -> None:
        self._site, self._clock, self._recommendations, self._events = site, clock, recommendations, events
        self._log, self._actions = RecommendationLog(journal), ActionLog(journal)

    def record(
        self,
        user: str,
        kind: Literal["accept", "override"],
        name: str,
        seen_id: int | None,
        note: str,
        instead: Mapping[str, float | None],
    ) -> Action:
        """Journal a response. An acceptance is refused if the recommendation on the screen is no longer current."""
        reservoir, current = self._site.reservoir(name), self._recommendations.current
        if seen_id is None:
            live = current(name)
            seen_id, advised = live.id, summary(plain(live.recommendation))
        elif entry := self._log.entry(name, seen_id):
            advised = summary(entry.result)
        else:
            raise NotFound(Message("refusals.no_recommendation", name=name, id=seen_id))
        if kind == "accept" and not same_recommendation(
            reservoir, advised, summary(plain(current(name).recommendation))
        ):
            raise Unavailable(Message("refusals.advice_changed", name=name))
        details = {"recommendation": seen_id, "advised": advised, **instead}
        action = self._actions.record(self._clock(), user, kind, name, note, details)
        self._events.publish("log")
        self._events.publish("answer", name)
        return action

    def latest(self, live: LiveRecommendation, flood_m3s: float | None = None) -> Action | None:
        """An override stands for the rest of its day, and an acceptance until the recommendation changes.

        `flood_m3s` is the release of a flood plan in force. A response to that stands only until it changes.
        """
        present = summary(plain(live.recommendation))
        for action in self._actions.latest(1, kinds=KINDS, subject=live.reservoir):
            if (answered_m3s := action.details.get(FLOOD_RELEASE)) is not None or flood_m3s is not None:
                return action if same_flood_order(answered_m3s, flood_m3s) else None
            if action.kind == "override":
                return action if action.time.astimezone(self._clock.zone).date() == self._clock.today() else None
            if same_recommendation(self._site.reservoir(live.reservoir), action.details["advised"], present):
                return action
        return None
