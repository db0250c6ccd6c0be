"""The metrics of the pipeline itself."""

import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    Info,
    ProcessCollector,
    disable_created_metrics,
)

from streams.sinks.troubles import RULES, Troubles


class Health:
    """One worker's counters. Each exists from the start, so that its first increase is seen."""

    def __init__(self, clock: Callable[[], float] = time.time) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        build = Info("pvwatch_build", "The running version.", registry=self.registry)
        build.info({"version": version("pvwatch")})
        self.page = Info("pvwatch_page", "The status page's address.", registry=self.registry)
        self.ready = self._gauge("ready", "1 once state is recovered and readings are consumed.")
        self.sites = self._gauge("sites", "Sites that this worker watches.")
        self.fleet_change = self._gauge("fleet_change", "The change of the fleet that it runs.")
        self.lag = self._gauge("consumer_lag_messages", "Messages waiting for this worker.")
        self.region_delay = self._gauge(
            "region_delay_seconds", "How far the comparing of neighbours trails the clock."
        )
        self.messages = self._counter("messages", "Telemetry messages accepted.")
        self.rejected = self._counter("rejected_messages", "Telemetry messages refused.")
        self.store_errors = self._counter("store_errors", "Failed attempts to use the store.")
        self.damaged_checkpoints = self._counter(
            "damaged_checkpoints", "Checkpoints that could not be read and were set aside."
        )
        self.commit_seconds = Histogram(
            "pvwatch_commit_duration_seconds",
            "Time taken to make a batch of results and checkpoints durable.",
            buckets=(0.01, 0.05, 0.25, 1, 5, 30),
            registry=self.registry,
        )
        self.deliveries = self._counter(
            "deliveries", "Alerts that a destination accepted, repeats included.", "destination"
        )
        self.failed_deliveries = self._counter(
            "failed_deliveries", "Attempts to deliver that failed.", "destination"
        )
        self.pending_deliveries = self._gauge(
            "pending_deliveries", "Alerts whose latest state a destination lacks.", "destination"
        )
        self._announced = self._gauge("announced_incidents", "Incidents announced in 90 days.")
        self._dismissed = self._gauge(
            "dismissed_incidents", "Of those, the ones that were dismissed."
        )
        self._needless = self._gauge("dismissed_ratio", "Dismissed over announced incidents.")
        self.troubles = Troubles(clock)
        troubled = self._gauge("trouble", "Things that keep pvwatch from its work.", "kind")
        for kind in RULES:
            troubled.labels(kind).set_function(partial(self.troubles.count, kind))

    def show_rate(self, announced: int, dismissed: int) -> None:
        """Set the operators' own rate of needless alerts."""
        self._announced.set(announced)
        self._dismissed.set(dismissed)
        self._needless.set(dismissed / max(announced, 1))

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"pvwatch_{name}", text, labels, registry=self.registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"pvwatch_{name}", text, labels, registry=self.registry)
