"""The daemon's state for Prometheus, in base units as Prometheus asks."""

import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import accumulate

from prometheus_client import CollectorRegistry, Counter, Gauge, Info, Summary, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)

from controller import __version__
from controller.config.schema import Config
from controller.contract import Verdict
from controller.core.faults import Fault
from controller.core.messages import (
    Dressed,
    FaultRaised,
    Mode,
    RingFinished,
    RingMeasured,
    RingsDoubted,
    SlideMeasured,
    View,
)
from controller.services.service import ServiceContext
from controller.stream.batch import Batch, OperatorAction, PartChanged
from controller.stream.loop_timing import BOUNDS_S, Histogram, LoopTiming
from controller.stream.own_program import OWN_PROGRAM, is_whole_own_cycle, lasting_objection

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_M_PER_UM = 1e-6
# The daemon's fifty bounds would be too many series.
_BUCKETS_S = (1e-4, 2.5e-4, 5e-4, 0.001, 0.0015, 0.002, 0.003, 0.005, 0.01, 0.025, 0.05, 0.1)


class Metrics:
    def __init__(self, context: ServiceContext) -> None:
        self._context = context
        self._batch: Batch | None = None
        self._batch_s = time.monotonic()
        self._measured_error_um: float | None = None
        self._registry = registry = CollectorRegistry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"sparkout_{name}", meaning, labels, registry=registry)

        self._rings = counter("rings", "Rings that the controller led.", "verdict")
        self._own_rings = counter("own_program_rings", "Rings that the machine ground by itself.")
        self._faults = counter("faults", "Faults raised.", "fault")
        self._dresses = counter("dresses", "Dresses of the wheel.")
        self._actions = counter("operator_actions", "Uses of the controls.", "action")
        self._stages = counter("stage_seconds", "Time that led rings spent in each stage.", "stage")
        self._off_size = counter("rings_out_of_tolerance", "Gauge readings outside the tolerance.")
        self._doubted = counter("rings_doubted", "Passed rings that were later put in doubt.")
        self._cleared = counter("rings_cleared", "Rings in doubt that the gauge then cleared.")
        self._cycle = Summary(
            "sparkout_cycle_seconds",
            "Cycle time of the good rings that were led.",
            registry=registry,
        )
        self._own_cycle = Summary(
            "sparkout_own_program_cycle_seconds", "The machine's own cycle time.", registry=registry
        )
        # A series that is born at 1 shows no increase, so an alert would miss the first.
        for verdict in Verdict:
            self._rings.labels(verdict.name.lower())
        for fault in Fault:
            self._faults.labels(fault)
        self._info = Info("sparkout", "What this daemon runs.", registry=registry)
        self._take_part(context.config)

    def _take_part(self, config: Config) -> None:
        self._tolerance_um, self._measured_error_um = config.part.size_tolerance_um, None
        names = {"machine": config.machine.name, "part": config.part.name}
        self._info.info(names | {"strategy": config.strategy_name, "version": __version__})

    def watch_mqtt(self, is_connected: Callable[[], bool]) -> None:
        meaning = "1 while the MQTT broker is connected."
        Gauge("sparkout_mqtt_up", meaning, registry=self._registry).set_function(is_connected)

    def take(self, batch: Batch) -> None:
        self._batch, self._batch_s = batch, time.monotonic()
        for _, event in batch.entries:
            match event:
                case RingFinished():
                    self._count_ring(event)
                case RingMeasured(_, error_um, believed):
                    if abs(error_um) > self._tolerance_um:
                        self._off_size.inc()
                    if believed:
                        self._measured_error_um = error_um
                case RingsDoubted(part_numbers, in_doubt, _):
                    (self._doubted if in_doubt else self._cleared).inc(len(part_numbers))
                case PartChanged(config, _, _):
                    self._take_part(config)
                case Dressed():
                    self._dresses.inc()
                case FaultRaised():
                    self._faults.labels(event.fault).inc()
                case OperatorAction(notice, _):
                    self._actions.labels(notice.kind).inc()

    def text(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        for metric in self._registry.collect():
            metric.samples = [s for s in metric.samples if not s.name.endswith("_created")]
            yield metric
        batch = self._batch
        silence_s = time.monotonic() - self._batch_s
        yield _gauge(
            "loop_silence_seconds", "Since the loop reported; normally under 0.1.", silence_s
        )
        yield _gauge("link_up", "1 while the PLC answers.", bool(batch and not batch.link_problem))
        tolerance_m = self._tolerance_um * _M_PER_UM
        yield _gauge("size_tolerance_meters", "The size tolerance, either way.", tolerance_m)
        if self._measured_error_um is not None:
            error_m = self._measured_error_um * _M_PER_UM
            yield _gauge("size_error_meters", "The last gauge reading that was used.", error_m)
        with suppress(OSError):
            free = shutil.disk_usage(self._context.data).free
            yield _gauge("data_free_bytes", "Free space for the data folder.", free)
        if batch is not None:
            yield from _view_metrics(batch.view)
            yield from _loop_metrics(batch.timing)

    def _count_ring(self, ring: RingFinished) -> None:
        if ring.strategy == OWN_PROGRAM:
            self._own_rings.inc()
            if is_whole_own_cycle(ring):
                self._own_cycle.observe(ring.cycle_s)
            return
        self._rings.labels(ring.verdict.name.lower()).inc()
        if ring.verdict is Verdict.GOOD:
            self._cycle.observe(ring.cycle_s)
        for stage, duration_s in ring.stage_s.items():
            if duration_s >= 0:  # a NaN would stay in the counter for good
                self._stages.labels(stage).inc(duration_s)


def _view_metrics(view: View) -> Iterator[Metric]:
    yield _one_of("mode", "1 for the mode that production is in.", "mode", list(Mode), view.mode)
    yield _one_of("fault_active", "1 for the fault on the page.", "fault", list(Fault), view.fault)
    yield _gauge("wheel_bite_ratio", "Removal rate over a fresh wheel's.", view.identified.bite)
    yield _gauge("wheel_parts", "Parts since the wheel was dressed.", view.parts_since_dress)
    offset_m = view.operator_offset_um * _M_PER_UM
    yield _gauge("size_offset_meters", "The operator's size offset.", offset_m)
    correction_m = view.size_correction_um * _M_PER_UM
    yield _gauge("size_correction_meters", "The learned size correction.", correction_m)
    yield _gauge("rings_in_doubt", "Rings in doubt, until acknowledged.", len(view.doubted_parts))
    left = bool(lasting_objection(view))
    yield _gauge("left_to_machine", "1 while an assisted machine gets no offer.", left)
    if view.slide:
        yield from _slide_metrics(view.slide)


def _slide_metrics(slide: SlideMeasured) -> Iterator[Metric]:
    yield _gauge("slide_lag_seconds", "The servo's following lag.", slide.lag_ms / 1e3)
    yield _gauge("slide_forward_only", "1 while it does not back off.", slide.forward_only)
    if not slide.acceleration_mm_s2:  # it has never been pulled back by the controller
        return
    yield _gauge(
        "slide_acceleration_meters_per_second_squared",
        "The slide accelerates at least this fast.",
        slide.acceleration_mm_s2 / 1e3,
    )
    yield _gauge("slide_backlash_meters", "The slide's backlash.", slide.backlash_um * _M_PER_UM)


def _loop_metrics(timing: LoopTiming) -> Iterator[Metric]:
    yield _gauge("loop_period_seconds", "The control loop's period.", timing.period_s)
    for name, meaning, count in (
        ("loop_ticks", "Ticks run.", timing.ticks),
        ("loop_skipped_ticks", "Ticks skipped because the loop was late.", timing.skipped_ticks),
        ("link_lost_replies", "Replies that were lost or late.", timing.lost_replies),
        ("link_reconnects", "Times that the link came back.", timing.reconnects),
    ):
        yield CounterMetricFamily(f"sparkout_{name}", meaning, count)
    yield _histogram("loop_lateness", "From a tick's deadline to waking.", timing.lateness)
    yield _histogram("loop_round_trip", "A tick's time on the link.", timing.round_trip)
    yield _histogram("loop_compute", "A tick's time in the core.", timing.compute)
    yield _histogram("loop_response", "From the deadline to the command written.", timing.response)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"sparkout_{name}", meaning, value)


def _one_of(name: str, meaning: str, label: str, choices: list[str], chosen: str | None) -> Metric:
    family = GaugeMetricFamily(f"sparkout_{name}", meaning, labels=[label])
    for choice in choices:
        family.add_metric([choice], choice == chosen)
    return family


def _histogram(name: str, meaning: str, histogram: Histogram) -> Metric:
    totals = list(accumulate(histogram.counts))
    buckets = [(str(bound_s), totals[BOUNDS_S.index(bound_s)]) for bound_s in _BUCKETS_S]
    return HistogramMetricFamily(
        f"sparkout_{name}_seconds", meaning, [*buckets, ("+Inf", totals[-1])], histogram.sum_s
    )
