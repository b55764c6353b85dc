"""The staged faults, as the service's own client sees them."""

import time
from datetime import UTC, datetime

import numpy as np
import pytest

from connectors.samples import Flag, Quality
from ops.demo.history import simulate_history
from ops.demo.plant import SimulatedPlant
from ops.demo.plc import DemoPlc
from ops.demo.scenarios import SCENARIOS
from ops.demo.site import plc_identity, write_site
from ops.demo.year import invent_year
from ops.site.load import load_site
from ops.telemetry.links import PlcLinks
from tests.servers import free_port, wait_for


@pytest.mark.slow
def test_a_failed_sensor_reads_bad_and_a_lost_link_is_filled_in_afterwards(tmp_path):
    now, fault, samples = datetime.now(UTC), None, []
    write_site(tmp_path, free_port(), None, now)
    site = load_site(tmp_path)
    today = now.astimezone(site.timezone).date()
    year = invent_year(site.system.reservoirs["rwegura"], site.guide_curves["rwegura"], today, SCENARIOS["normal"])
    plant = SimulatedPlant(year, site.timezone)
    simulate_history(plant, year.run, now.timestamp())
    settings = site.file.plcs["powerhouse"].plc("powerhouse", tmp_path)
    plc = DemoPlc(
        settings, plc_identity(tmp_path), plant, lambda: np.array([0.0, 0.0, 1.0]), lambda: fault, lambda: 0.0
    )

    def of(signal):
        return [sample for sample in list(samples) if sample.signal == signal]

    links = PlcLinks([settings], {})
    with plc.running(), links.reading(samples.extend):
        wait_for(lambda: of("rwegura.level"), "a level")
        fault = "sensor"
        wait_for(lambda: of("rwegura.level")[-1].quality is Quality.BAD, "the sensor to fail")
        assert of("G3.flow")[-1].quality is Quality.GOOD
        fault = "link"
        wait_for(lambda: "nothing is listening" in (links.states()["powerhouse"].error or ""), "the link to be lost")
        lost_ns = time.time_ns()
        wait_for(lambda: plant.time_s > lost_ns / 1e9 + 2, "the plant to run on")
        fault = None
        wait_for(lambda: any(s.time_ns > lost_ns and Flag.BACKFILLED in s.flags for s in of("G3.power")), "history")
        wait_for(lambda: abs(of("G3.flow")[-1].value - 1) < 0.03 and not of("G1.flow")[-1].value, "the orders")
    level = of("rwegura.level")[-1]
    assert level.quality is Quality.GOOD and level.value == pytest.approx(year.run.level_m[-2], abs=0.3)
