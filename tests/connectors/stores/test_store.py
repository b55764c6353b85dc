"""What every store does. `--influxdb-url` runs the InfluxDB cases against a server of your own."""

import math
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from connectors.samples import STATUS_BAD, STATUS_UNCERTAIN, Flag, Quality, Sample
from connectors.stores import StoreError, chart_step_s
from tests.connectors.stores.record import DAY, EVER, FIRST_DAY, HOUR, MINUTE, SECOND, START, numbered

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")

AWKWARD_NAMES = [
    "a b,c=d",
    'say "x"',
    "it's'; DROP MEASUREMENT telemetry; --",
    "back\\slash\\",
    "two\nlines value=1",
    "%5C",
    "\\",
    "$site",
    "#1 Rivière 水",
]


@pytest.fixture(params=["sqlite", "influxdb"])
def open_store(request, opener):
    return partial(opener, **request.getfixturevalue("server_settings")) if request.param == "influxdb" else opener


@pytest.fixture
def store(open_store):
    return open_store()


@pytest.fixture
def age(clock):
    """Lets 100 days pass, after which InfluxDB alone has the raw samples, and the embedded store still has them."""

    def age_store(store):
        clock.now_ns += 100 * DAY
        store.write([Sample(signal, clock.now_ns, 0.0) for signal in store.signals()])
        store.maintain()
        health = store.health()
        assert (health.last_error, health.backlog, health.set_aside) == (None, 0, 0)

    return age_store


def test_samples_come_back_exactly(store, age):
    values = [2.0, -0.1, 2148.123456789012, 1e-300, 1.5e300, 0.0]
    written = [Sample("a.level", START + 123_456_789 + n, value) for n, value in enumerate(values)]
    written += [
        Sample("a.level", START + HOUR, 5.0, STATUS_UNCERTAIN | Flag.BACKFILLED),
        Sample("a.level", START + 2 * HOUR, None, STATUS_BAD),
    ]
    assert store.write(reversed(written)) == 8
    assert store.samples("a.level", START, START + DAY) == written
    age(store)
    read = store.samples("a.level", START, START + DAY)
    assert read == written
    assert type(read[0].value) is float  # InfluxDB's JSON says 2


def test_integers_and_numpy_numbers_are_stored_as_floats(store, age):
    store.write([Sample("a.level", START, 1.5), Sample("a.level", np.int64(START + 1), np.float32(2), np.int64(0))])
    store.write([Sample("a.level", START + 2, 3), Sample("a.level", START + 3, True)])
    age(store)
    assert [sample.value for sample in store.samples("a.level", START, START + DAY)] == [1.5, 2.0, 3.0, 1.0]


def test_a_value_that_is_not_a_number_is_kept_as_bad(store, age):
    store.write([Sample("a.level", START + n, value) for n, value in enumerate([math.nan, math.inf, -math.inf])])
    age(store)
    read = store.samples("a.level", START, START + DAY)
    assert [(s.value, s.quality, s.flags) for s in read] == [(None, Quality.BAD, Flag.NOT_A_NUMBER)] * 3


def test_the_first_sample_of_a_time_stands(store, age):
    store.write(numbered(3))
    store.maintain()
    assert store.write([Sample("a.level", START + SECOND, 99.0), *numbered(4)]) == 1
    age(store)
    assert store.samples("a.level", START, START + DAY) == numbered(4)


def test_a_range_holds_its_start_but_not_its_end(store, age):
    store.write(numbered(10))
    age(store)
    assert store.samples("a.level", START + 2 * SECOND, START + 5 * SECOND) == numbered(3, first=2)
    assert store.samples("a.level", *EVER, limit=4) == numbered(4)
    assert store.samples("a.level", START + DAY, START) == store.samples("other", *EVER) == []


def test_a_long_read_is_whole(store, age):
    store.write(numbered(12_000, MINUTE))
    age(store)
    assert store.samples("a.level", START, START + 10 * DAY) == numbered(12_000, MINUTE)


def test_a_read_may_stop_short_of_both_old_and_recent_samples(store, age, clock):
    store.write([*numbered(3), Sample("a.level", clock.now_ns + 99 * DAY, 1.0)])
    age(store)
    assert store.samples("a.level", *EVER, limit=5)[:3] == numbered(3)
    assert len(store.samples("a.level", START + DAY, EVER[1], limit=1)) == 1


def test_names_stay_text(open_store, site_name, age):
    store = open_store(site=f"{site_name},x=' \\")
    written = [Sample(name, START, float(n)) for n, name in enumerate(AWKWARD_NAMES)]
    store.write(written)
    age(store)
    assert store.signals() == sorted(AWKWARD_NAMES)
    assert [sample for name in AWKWARD_NAMES for sample in store.samples(name, START, START + DAY)] == written


def test_sites_that_share_a_database_stay_apart(open_store, site_name, age):
    ours, theirs = open_store(), open_store("theirs", site=f"{site_name} 2")
    ours.write(numbered(2))
    theirs.write(numbered(2, first=2))
    theirs.maintain()
    age(ours)
    assert ours.samples("a.level", START, START + DAY) == numbered(2)


def test_the_opc_ua_null_time_is_set_aside(store):
    assert store.write([Sample("a.level", -11_644_473_600 * SECOND, 1.0), *numbered(2)]) == 2
    store.maintain()
    assert (store.health().set_aside, store.health().backlog) == (1, 0)
    assert store.samples("a.level", *EVER) == numbered(2)


def test_latest_is_of_any_quality_and_the_resume_point_is_live(open_store):
    first = open_store()
    manual = Sample("a.level", START + HOUR, 7.0, Flag.MANUAL)
    bad = Sample("G1.flow", START, None, STATUS_BAD)
    first.write([*numbered(3), manual, bad, Sample("a.inflow", START, 1.0, Flag.IMPORTED)])
    first.close()
    store = open_store()
    assert (store.latest("a.level"), store.latest("G1.flow"), store.latest("other")) == (manual, bad, None)
    assert store.last_stored_ns() == {"a.level": START + 2 * SECOND, "G1.flow": START}


def test_means_are_weighted_by_time_and_leave_out_what_is_not_good(store, age):
    points = [(0, 10.0, 0), (6, 20.0, 0), (7, 999.0, STATUS_UNCERTAIN), (8, -999.0, Flag.OUT_OF_RANGE), (9, 30.0, 0)]
    store.write([Sample("a.level", START + minute * MINUTE, value, status) for minute, value, status in points])
    age(store)
    buckets = store.downsample("a.level", START, START + 40 * MINUTE, 600)
    assert [(b.mean, b.minimum, b.maximum, b.coverage) for b in buckets] == [
        (pytest.approx((6 * 10 + 20 + 30) / 8), 10, 30, 0.8),
        (30, 30, 30, 1.0),
        (30, 30, 30, 0.4),  # the value of minute 9 holds until minute 24
        (None, None, None, 0.0),
    ]


def test_a_years_chart_keeps_a_spike_of_one_second(store, clock):
    spikes = [Sample("a.level", START + 5 * DAY + 7 * SECOND + n * SECOND, v) for n, v in enumerate([900, -900, 1])]
    store.write([*(Sample("a.level", START + n * 10 * MINUTE, 1.0) for n in range(1440)), *spikes])
    store.maintain()
    buckets = store.downsample("a.level", START, START + 366 * DAY, chart_step_s(START, START + 366 * DAY))
    assert len(buckets) == 366 * 4
    assert [(b.start_ns, b.minimum, b.maximum) for b in buckets if b.maximum not in (1, None)] == [
        (START + 5 * DAY, -900, 900)
    ]


def test_a_value_is_not_held_into_the_future(store, clock):
    store.write([Sample("a.level", START, 5.0, Flag.MANUAL)])
    clock.now_ns = START + 6 * HOUR
    store.maintain()
    assert [day.coverage for day in store.daily("a.level", FIRST_DAY, date(2024, 1, 9))] == [0.25]


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Paris", date(2023, 3, 26), 23),
        ("Europe/Paris", date(2023, 10, 29), 25),
        ("America/Santiago", date(2023, 9, 3), 23),  # has no midnight
        ("Asia/Kathmandu", date(2023, 6, 1), 24),
    ],
)
def test_days_are_the_sites(open_store, zone, day, hours):
    store = open_store(timezone=ZoneInfo(zone))
    midnight = int(datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone)).timestamp()) * SECOND
    store.write([Sample("a.level", midnight + n * 5 * MINUTE, n) for n in range(-20, 400)])
    (summary,) = store.daily("a.level", day, day)
    last = hours * 12 - 1
    assert (summary.first, summary.last, summary.coverage) == (0, last, 1.0)
    assert summary.mean == pytest.approx(last / 2)


def test_raw_samples_expire_but_summaries_and_manual_readings_stay(open_store, clock):
    store = open_store(retention_days=7)
    manual = Sample("a.level", START + 3 * DAY, 5.0, Flag.MANUAL)
    store.write([*numbered(2 * 144, 10 * MINUTE), manual])
    days = store.daily("a.level", FIRST_DAY, date(2024, 1, 4))
    assert [day.mean for day in days] == pytest.approx([71.5, 215.5, 287, 5])
    clock.now_ns += 30 * DAY
    recent = Sample("a.level", clock.now_ns, 1.0)
    store.write([recent])
    store.maintain()
    if "not deleted" in (store.health().last_error or ""):
        pytest.skip("this server has no DELETE: set retention on the server, and leave raw_retention_days out")
    assert store.samples("a.level", *EVER) == [manual, recent]
    assert store.daily("a.level", FIRST_DAY, date(2024, 1, 4)) == days
    (bucket,) = store.downsample("a.level", START, START + MINUTE, 60)
    assert (bucket.end_ns - bucket.start_ns, bucket.minimum, bucket.maximum) == (15 * MINUTE, 0, 1)


def test_a_late_sample_does_not_replace_an_expired_days_summary(open_store, age):
    store = open_store(retention_days=7)
    store.write(numbered(1440, MINUTE))
    store.write([Sample("a.level", START + 9 * DAY, 0.0)])
    store.maintain()
    store.write([Sample("a.level", START + HOUR + SECOND, 60.0)])
    store.maintain()
    (day,) = store.daily("a.level", FIRST_DAY, FIRST_DAY)
    assert (day.mean, day.coverage) == (pytest.approx(719.5), 1.0)


def test_a_clock_that_leaps_ahead_deletes_nothing(open_store, clock):
    store = open_store(retention_days=7)
    store.write(numbered(5))
    clock.now_ns += 100 * DAY
    store.maintain()
    clock.now_ns += 5000 * DAY
    store.write([Sample("a.level", clock.now_ns, 1.0, Flag.RECEIPT_TIME)])
    store.maintain()
    assert store.samples("a.level", START, START + DAY) == numbered(5)


@pytest.mark.parametrize(("seed", "count", "manual"), [(0, 300, 1), (1, 300, 1), (2, 40, 12), (3, 15, 40)])
def test_summaries_agree_with_a_second_by_second_count_in_any_order_of_arrival(store, seed, count, manual):
    chance = random.Random(seed)
    seconds = {int(chance.triangular(0, 200_000, 0)) for _ in range(count)}
    statuses = [0] * 12 + [STATUS_BAD, STATUS_UNCERTAIN, Flag.HELD] + [Flag.MANUAL] * manual
    written = [Sample("a.level", START + s * SECOND, chance.uniform(-5, 5), chance.choice(statuses)) for s in seconds]
    in_force = np.full(4 * 86_400, np.nan)
    for sample in sorted(written):
        second = (sample.time_ns - START) // SECOND
        in_force[second:] = np.nan
        if sample.quality is Quality.GOOD:
            in_force[second : second + (86_400 if sample.status == Flag.MANUAL else 900)] = sample.value
    chance.shuffle(written)
    for start in range(0, len(written), count // 15):
        store.write(written[start : start + count // 15])
        if chance.random() < 0.5:
            store.maintain()
    for every_s in (900, 300, 7200, 86_400):
        buckets = store.downsample("a.level", START, START + 4 * DAY, every_s)
        for bucket, span in zip(buckets, in_force.reshape(-1, every_s), strict=True):
            good = span[~np.isnan(span)]
            expected = (good.mean(), good.min(), good.max()) if good.size else (None, None, None)
            assert (bucket.mean, bucket.minimum, bucket.maximum) == pytest.approx(expected)
            assert bucket.coverage == pytest.approx(good.size / every_s)
    whole = store.downsample("a.level", START, START + 4 * DAY, 900)
    assert store.downsample("a.level", START + 30 * HOUR, START + 40 * HOUR, 900) == whole[120:160]


def test_a_fine_step_over_months_is_widened_and_an_absurd_one_refused(store):
    store.write(numbered(3))
    assert len(store.downsample("a.level", START, START + 40 * DAY, 60)) == 40 * 96
    with pytest.raises(StoreError, match="longer step"):
        store.downsample("a.level", START, START + 30 * DAY, 1)
    with pytest.raises(StoreError, match="between a second and a year"):
        store.downsample("a.level", START, START + DAY, 0)


def test_threads_and_a_second_store_share_the_folder(open_store, age):
    stores = [open_store(background=True), open_store()]
    with ThreadPoolExecutor(4) as pool:
        added = pool.map(lambda n: stores[n % 2].write(numbered(100, first=50 * n)), range(19))
    assert sum(added) == 1000
    age(stores[0])
    assert stores[0].samples("a.level", START, START + DAY) == numbered(1000)
