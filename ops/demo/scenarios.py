"""The demo's scenarios: the weather that led to the present level, and a fault to come."""

import math
from dataclasses import dataclass
from typing import Literal

ScenarioName = Literal[
    "normal", "drought", "flood", "gated-flood", "wind", "failed-gauge", "failed-sensor", "lost-link"
]
Fault = Literal["wind", "gauge", "sensor", "link"]

_FAULT_AFTER_S = 20.0
_SET_UP_M, _SET_UP_S, _SEICHE_M, _SEICHE_S, _SLIP_M = 0.05, 60.0, 0.02, 240.0, 3.0


@dataclass(frozen=True)
class Scenario:
    """A spell of weather builds up over `spell_days`, just strong enough to leave the level `offset_m` above `mark`.

    It peaked `peak_days_ago`, and fades by a factor of e in `fading_days`. With no `mark` there is no spell.
    """

    story: str
    mark: Literal["guide curve", "minimum pool", "spillway"] | None = "guide curve"
    offset_m: float = -0.75
    spell_days: int = 75
    peak_days_ago: int = 20
    fading_days: float = 30.0
    fault: Fault | None = None
    fault_lasts_s: float = 300.0
    example: str = "rwegura"
    storm: bool = False
    """Whether a storm is on its way, and forecast."""

    def fault_at(self, elapsed_s: float) -> Fault | None:
        return self.fault if 0 <= elapsed_s - _FAULT_AFTER_S < self.fault_lasts_s else None


def gauge_error_m(fault: Fault | None, lasted_s: float) -> float:
    """Return what a fault adds to the level that the gauge shows, while its quality stays good."""
    if fault == "wind":
        return min(lasted_s / _SET_UP_S, 1.0) * (_SET_UP_M + _SEICHE_M * math.sin(2 * math.pi * lasted_s / _SEICHE_S))
    return -_SLIP_M if fault == "gauge" else 0.0


SCENARIOS: dict[ScenarioName, Scenario] = {
    "normal": Scenario("A dry spell has left the reservoir under its guide curve."),
    "drought": Scenario(
        "The rains have failed, and the reservoir is close to its minimum.",
        mark="minimum pool",
        offset_m=0.5,
        spell_days=240,
        peak_days_ago=0,
        fading_days=365,
    ),
    "flood": Scenario(
        "Ten days of storms have lifted the reservoir over the spillway.",
        mark="spillway",
        offset_m=0.25,
        spell_days=8,
        peak_days_ago=2,
        fading_days=6,
    ),
    "gated-flood": Scenario(
        "A storm is forecast at a gated dam above a town. See the Flood page.", mark=None, example="gated", storm=True
    ),
    "wind": Scenario(
        "A gale piles water up at the dam 20 s after the first advice, for three hours.",
        fault="wind",
        fault_lasts_s=3 * 3600,
    ),
    "failed-gauge": Scenario(
        "The gauge's float slips by 3 m, 20 s after the first advice, for 15 minutes. Its quality stays good.",
        fault="gauge",
        fault_lasts_s=900,
    ),
    "failed-sensor": Scenario("The level sensor fails 20 s after the first advice, for five minutes.", fault="sensor"),
    "lost-link": Scenario("The link to the PLC is lost 20 s after the first advice, for five minutes.", fault="link"),
}
