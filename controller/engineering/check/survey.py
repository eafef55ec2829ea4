"""Watching a machine for a moment, and what that shows about the link and the PLC's clock."""

import asyncio
import itertools
import math
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from controller.config.schema import Config
from controller.contract import CLOCK_WRAP_US, Status
from controller.engineering.check.findings import Finding
from controller.engineering.tested_range import Reading
from controller.link import Link, NoReply
from controller.link.period import (
    LONGEST_ASSIST_PERIOD_S,
    longest_period_s,
    period_for,
    too_slow,
    watchdog_s,
)

LONGEST_PERIOD_MS = 25.0
_MIN_SAMPLES = 5
_SHORTEST_WATCH_S = 4 * LONGEST_PERIOD_MS / 1000  # or a slow scan's clock would seem to stand
_MOST_EXTRA_S = 5.0
_SHORTEST_PERIOD_S = 0.0005
_COMPUTE_MS = 0.2
_MANY_LOST, _LOST_SHARE = 3, 0.1


@dataclass
class Survey:
    signals: frozenset[str]
    samples: list[Status] = field(default_factory=list)
    times_s: list[float] = field(default_factory=list)
    round_trips_ms: list[float] = field(default_factory=list)
    missed: int = 0
    last_loss: str = ""

    def values(self, name: str) -> list[float]:
        return [getattr(sample, name) for sample in self.samples]

    def round_trip_ms(self, share: float) -> float:
        """The time within which this share of the reads came back."""
        return sorted(self.round_trips_ms)[math.ceil(share * len(self.round_trips_ms)) - 1]

    def period_ms(self, writes: bool) -> float:
        """The shortest tick, by the daemon's rule. A write is taken to cost what a read does."""
        tick_ms = (1 + writes) * self.round_trip_ms(0.5) + _COMPUTE_MS
        return round(1000 * period_for(tick_ms / 1000, _SHORTEST_PERIOD_S), 2)

    def clock_steps_us(self) -> list[int]:
        half = CLOCK_WRAP_US // 2
        pairs = itertools.pairwise(sample.clock_us for sample in self.samples)
        return [(later - earlier + half) % CLOCK_WRAP_US - half for earlier, later in pairs]

    def scan_ms(self) -> float:
        """How often the machine gives a new sample; 0 if that is as often as it was asked."""
        steps_ms = [step / 1000 for step in self.clock_steps_us() if step > 0]
        return statistics.median(steps_ms) if 0 < len(steps_ms) < 0.8 * len(self.samples) else 0.0

    def clock_rate(self) -> float:
        """Machine seconds per second of this PC; NaN if the clock leaps about."""
        steps = self.clock_steps_us()
        if sum(step < 0 for step in steps) > 1:
            return math.nan
        return sum(steps) / 1e6 / (self.times_s[-1] - self.times_s[0])


async def watch(
    link: Link,
    seconds: float,
    period_s: float,
    on_sample: Callable[[Survey], None] | None = None,
    wants_more: Callable[[Survey], bool] = lambda _: False,
) -> Survey:
    survey = Survey(link.signals)
    await _read_on(survey, link, max(seconds, _SHORTEST_WATCH_S), period_s, on_sample)
    ends = time.perf_counter() + _MOST_EXTRA_S
    while time.perf_counter() < ends and wants_more(survey):
        await _read_on(survey, link, _SHORTEST_WATCH_S, period_s, on_sample)
    return survey


async def _read_on(
    survey: Survey,
    link: Link,
    seconds: float,
    period_s: float,
    on_sample: Callable[[Survey], None] | None,
) -> None:
    ends = time.perf_counter() + seconds
    while (started := time.perf_counter()) < ends or len(survey.samples) < _MIN_SAMPLES:
        try:
            survey.samples.append(await link.read())
        except NoReply as error:
            survey.missed, survey.last_loss = survey.missed + 1, str(error)
            continue
        survey.times_s.append(now := time.perf_counter())
        survey.round_trips_ms.append(1000 * (now - started))
        if on_sample:
            on_sample(survey)
        await asyncio.sleep(started + period_s - time.perf_counter())


def timing_findings(survey: Survey, config: Config, controls: bool) -> Iterator[Finding]:
    period_ms, wanted_ms = survey.period_ms(controls), config.cycle.period_ms
    typical_ms = survey.round_trip_ms(0.5)
    assists, watchdog_ms = config.machine.interface == "assist", 1e3 * watchdog_s(config)
    longest_ms = 1e3 * longest_period_s(config) if assists else LONGEST_PERIOD_MS
    if controls and assists and typical_ms > longest_ms:
        yield Finding("problem", too_slow(typical_ms / 1e3, longest_ms / 1e3))
    elif controls and assists and 2 * typical_ms > longest_ms:
        yield Finding(
            "warning",
            f"a read takes {typical_ms:.0f} ms, and a tick must fit in {longest_ms:g} ms; the "
            "daemon will refuse this link unless it can write and read in one request",
        )
    elif controls and 2 * typical_ms > longest_ms:
        yield Finding(
            "problem",
            f"a read takes {typical_ms:.0f} ms, and a read and a write must fit in "
            f"{LONGEST_PERIOD_MS:g} ms; this link is fit for the monitor strategy only"
            + ", or to assist"
            * (typical_ms <= 1e3 * LONGEST_ASSIST_PERIOD_S),
        )
    elif period_ms > wanted_ms:
        yield Finding(
            "note",
            f"the link holds {period_ms:g} ms, not cycle.period_ms ({wanted_ms:g}); the daemon "
            "lengthens its tick" + " and slows its feeds" * (controls and not assists) + " to suit",
        )
    if survey.missed:
        asked = survey.missed + len(survey.samples)
        many = survey.missed >= _MANY_LOST and survey.missed > _LOST_SHARE * asked
        yield Finding(
            "problem" if many else "warning",
            f"replies lost or unusable: {survey.missed} of {asked}; the last: {survey.last_loss}",
        )
    if controls and (slowest_ms := survey.round_trip_ms(1)) > watchdog_ms / 2:
        yield Finding(
            "warning",
            f"one read took {slowest_ms:.0f} ms; the watchdog trips at {watchdog_ms:g} ms",
        )
    if (step_ms := survey.scan_ms()) > 1.5 * period_ms:
        scan = Reading("scan_ms", round(step_ms), "measured")
        if controls and not scan.is_tested:
            yield Finding("warning", scan.complaint)
        yield Finding(
            "problem" if controls and step_ms > longest_ms else "note",
            f"the machine gives a new sample only every {step_ms:.0f} ms; "
            "shorten the PLC's task, or its server's sampling interval",
        )
