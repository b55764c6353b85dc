"""The service's state as Prometheus metrics, worked out when they are asked for."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from connectors.stores import StoreHealth
from ops.alarms import Priority, State
from ops.scheduling.jobs import JobState
from ops.service.core import Service
from ops.service.status import Status, service_status

_STANDING = (State.UNACKNOWLEDGED, State.ACKNOWLEDGED)
_UNSEEN = (State.UNACKNOWLEDGED, State.RETURNED_UNACKNOWLEDGED)


def exposition(service: Service) -> bytes:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_ServiceCollector(service))
    return generate_latest(registry)


class _ServiceCollector(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        status = service_status(self._service)
        yield from _data(status)
        yield from _store(status.stores["telemetry"])
        yield from _jobs(status)
        yield from _advice(self._service)
        yield from _alarms(self._service)


def _by(label: str, name: str, meaning: str, values: Mapping[str, float | None]) -> Metric:
    """What is not known is left out, since any number would be false."""
    family = GaugeMetricFamily(f"headrace_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], value)
    return family


def _data(status: Status) -> Iterator[Metric]:
    signals = status.signals.items()
    usable = {name: reading.value for name, reading in signals if not reading.fault}
    yield _by("signal", "signal_value", "The latest value, while it is fit for use.", usable)
    yield _by("signal", "signal_usable", "1 if good and fresh.", {name: name in usable for name in status.signals})
    yield _by("signal", "signal_age_seconds", "Since the latest sample.", {name: it.age_s for name, it in signals})
    yield _by("plc", "link_up", "1 while connected.", {name: link.connected for name, link in status.links.items()})


def _store(health: StoreHealth) -> Iterator[Metric]:
    gauges = {
        "store_reachable": ("0 while InfluxDB does not take samples.", health.reachable),
        "store_backlog_samples": ("On disk, waiting for InfluxDB.", health.backlog),
        "store_backlog_cap_samples": ("Past this backlog the oldest are given up.", health.backlog_cap),
        "store_unwritten_samples": ("In memory, waiting for the disk.", health.unwritten),
        "disk_free_bytes": ("Free space in the data folder.", health.disk_free_bytes),
    }
    for name, (meaning, value) in gauges.items():
        if value is not None:
            yield GaugeMetricFamily(f"headrace_{name}", meaning, value)
    yield CounterMetricFamily("headrace_store_dropped_samples", "Given up.", health.dropped)
    yield CounterMetricFamily("headrace_store_set_aside_samples", "Refused for what they hold.", health.set_aside)


def _jobs(status: Status) -> Iterator[Metric]:
    jobs = status.jobs.items()
    failing = {name: job.state is JobState.FAILED for name, job in jobs}
    succeeded = {name: job.last_success.timestamp() for name, job in jobs if job.last_success}
    yield _by("name", "job_failing", "1 from a failure until the next success.", failing)
    yield _by("name", "job_last_success_timestamp_seconds", "When the job last succeeded.", succeeded)


def _advice(service: Service) -> Iterator[Metric]:
    latest = {name: service.recommendations.latest(name) for name in service.site.system.reservoirs}
    given = {name: advice.recommendation for name, advice in latest.items() if advice}
    yield _by("reservoir", "recommendation_available", "1 if there is one.", {name: name in given for name in latest})
    releases = {name: recommendation.release_m3s for name, recommendation in given.items()}
    deviations = {name: recommendation.deviation_m for name, recommendation in given.items()}
    ordered = {name: service.dispatch.orders(advice).release_m3s for name, advice in latest.items() if advice}
    yield _by("reservoir", "recommendation_release_m3s", "The recommendation's mean release over 24 hours.", releases)
    yield _by("reservoir", "run_now_release_m3s", "The release that the operator is told to make now.", ordered)
    yield _by("reservoir", "recommendation_deviation_meters", "The level less the guide curve's.", deviations)


def _alarms(service: Service) -> Iterator[Metric]:
    board = service.alarms.board()
    yield GaugeMetricFamily("headrace_alarms_all_clear", "1 if every check has run and found nothing.", board.all_clear)
    for name, meaning, states in (
        ("alarms_active", "Alarms whose condition stands, less those shelved or out of service.", _STANDING),
        ("alarms_unacknowledged", "Alarms that wait to be acknowledged.", _UNSEEN),
    ):
        counted = [alarm.priority for alarm in board.alarms if alarm.state in states]
        yield _by("priority", name, meaning, {priority.value: counted.count(priority) for priority in Priority})
