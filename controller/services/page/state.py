"""What the page shows, kept up to date from the daemon's batches."""

import json
import logging
import math
import time
from collections import Counter, deque
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import Any

from controller import __version__
from controller.config.schema import Config
from controller.contract import WATCHDOG_S, Lead, State, Trip, Verdict
from controller.core.messages import (
    MAX_OPERATOR_OFFSET_TOLERANCES,
    RingFinished,
    RingMeasured,
    RingsDoubted,
    RoughnessMeasured,
    View,
)
from controller.errors import InputError
from controller.fault_guide import FAULTS, reaction_text
from controller.json_values import without_nan
from controller.services.page.force_trace import Trace
from controller.services.service import ServiceContext
from controller.storage.part_log.recent import last_rings, own_cycles_s
from controller.stream.batch import Batch, Entry, PartChanged
from controller.stream.entry_json import entry_json
from controller.stream.loop_timing import Histogram, LoopTiming
from controller.stream.own_program import OWN_PROGRAM, CycleTimes, lasting_objection, saved_share
from controller.stream.wording import part_ranges, revised_verdict, slide_findings

STALE_S = 1.0
SHOWN_RINGS = 50

_RING_KEYS = (
    "part_number",
    "part_name",
    "time",
    "strategy",
    "verdict",
    "reason",
    "cycle_s",
    "peak_force_n",
    "predicted_error_um",
    "measured_error_um",
    "measurement_believed",
    "parts_since_dress",
    "roughness_ra_um",
    "roughness_basis",
    "measured_ra_um",
)
_TIMING_WINDOW_S = 10
_KEPT_RINGS = 1000  # a doubt reaches further back than the page shows

log = logging.getLogger(__name__)


class PageState:
    def __init__(self, context: ServiceContext) -> None:
        self._data, self._recipes = context.data, context.recipes
        self._rings = deque(map(_shown, _earlier_rings(context.data)), maxlen=_KEPT_RINGS)
        self._verdicts: Counter[Verdict] = Counter()
        self._cycles = CycleTimes()
        self._take_part(context.config)
        self._batch: Batch | None = None
        self._tick: dict[str, Any] | None = None
        self._entered_ra: dict[str, Any] | None = None
        self._batch_s = self._sample_s = self._timing_s = -math.inf
        self._timings: deque[LoopTiming] = deque(maxlen=_TIMING_WINDOW_S)  # one a second
        self._cached: tuple[str | None, bytes] | None = None

    def take(self, batch: Batch) -> None:
        now_s = time.monotonic()
        self._batch, self._batch_s, self._cached = batch, now_s, None
        if len(ticks := batch.ticks):
            self._trace.add(ticks)
            tick = dict(zip(ticks.dtype.names or (), ticks[-1].item(), strict=True))
            if self._tick is None or tick["clock_us"] != self._tick["clock_us"]:
                self._sample_s = now_s
            self._tick = tick
        if now_s - self._timing_s >= 1:
            self._timing_s = now_s
            self._timings.append(batch.timing)
        for entry in batch.entries:
            self._note(entry)

    @property
    def choices(self) -> list[int]:
        """The recipes that the operator may pick."""
        if self.config.link.status.recipe or not (self._recipes and self.config.machine.recipes):
            return []
        return list(self._recipes.by_number)

    def _take_part(self, config: Config) -> None:
        self.config, self._trace, own_s = config, Trace(), []
        with suppress(InputError):  # `_earlier_rings` has told of it
            own_s = own_cycles_s(self._data, config.part.name)
        self._cycles.change_part(own_s)

    @property
    def loop_is_silent(self) -> bool:
        return time.monotonic() - self._batch_s > STALE_S

    def json(self) -> bytes:
        """Made once a batch at most, however many pages ask."""
        stale = self._why_stale()
        if self._cached is None or self._cached[0] != stale:
            state = without_nan(self._state(stale)) | {"trace": self._trace.as_json()}
            self._cached = stale, json.dumps(state, separators=(",", ":")).encode()
        return self._cached[1]

    def _why_stale(self) -> str | None:
        if self._batch is None:
            return "The controller is starting"
        if self.loop_is_silent:
            return "The control loop is not answering"
        if self._batch.link_problem is not None:
            return f"No link to the machine: {self._batch.link_problem}"
        if time.monotonic() - self._sample_s > STALE_S:
            return "The machine sends no new samples"
        return None

    def _note(self, entry: Entry) -> None:
        match event := entry.event:
            case RingFinished():
                self._verdicts[event.verdict] += event.strategy != OWN_PROGRAM
                self._cycles.count(event)
                part = {"part_name": self.config.part.name}
                self._rings.append(_shown((entry_json(entry) or {}) | part))
            case PartChanged(config, _, _):
                self._take_part(config)
            case RingMeasured(part_number, error_um, believed):
                self._amend(part_number, measured_error_um=error_um, measurement_believed=believed)
            case RoughnessMeasured(part_number, ra_um, accepted, _):
                self._entered_ra = entry_json(entry)
                if accepted:
                    self._amend(part_number, measured_ra_um=ra_um)
            case RingsDoubted():
                self._revise(event)

    def _amend(self, part_number: int, **found: object) -> None:
        for ring in reversed(self._rings):
            if ring["part_number"] == part_number:
                ring.update(found)
                break

    def _revise(self, doubt: RingsDoubted) -> None:
        """As the part log does: of each number the latest ring, if that was passed."""
        numbers, counted = set(doubt.part_numbers), self._verdicts.total() + self._cycles.own_rings
        for age, ring in enumerate(reversed(self._rings)):
            if ring["part_number"] in numbers and (ring["verdict"] == "good" or ring["in_doubt"]):
                before = ring["verdict"]
                ring.update(revised_verdict(doubt, ring["reason"]))
                if age < counted:
                    self._verdicts[Verdict[before.upper()]] -= 1
                    self._verdicts[Verdict[ring["verdict"].upper()]] += 1
            numbers.discard(ring["part_number"])

    def _state(self, stale: str | None) -> dict[str, Any]:
        config, batch = self.config, self._batch
        assisted = config.machine.interface == "assist"
        counts = {verdict.name.lower(): self._verdicts[verdict] for verdict in Verdict}
        # Another part's sizes would be drawn against the wrong tolerance.
        rings = [ring for ring in self._rings if ring["part_name"] == config.part.name]
        return {
            "version": __version__,
            "machine": config.machine.name,
            "part": config.part.name,
            "recipes": self._recipe_state(),
            "saving": _saving(config, self._cycles),
            "strategy": config.strategy_name,
            "assist": _assist(batch, self._cycles) if assisted else None,
            "show_sizes_on": config.machine.show_sizes_on,
            "limits": _limits(config),
            "stale": stale,
            "live": self._tick and _live(self._tick, assisted),
            "controller": batch and _controller(batch.view),
            "fault": batch and _fault(batch.view, assisted),
            "doubt": batch and _doubt(batch.view),
            "slide": batch and batch.view.slide and slide_findings(batch.view.slide),
            "wheel": batch and _wheel(batch.view),
            "roughness": {
                "basis": "calibrated" if batch and batch.view.roughness_calibrated else "assumed",
                "entered": self._entered_ra,
            },
            "loop": batch and _loop(batch.timing, self._timings[0]),
            "counts": counts | {"own_program": self._cycles.own_rings},
            "rings": rings[-SHOWN_RINGS:],
        }

    def _recipe_state(self) -> dict[str, Any] | None:
        config, recipes = self.config, self._recipes
        if not (recipes and (config.machine.recipes or config.link.status.recipe)):
            return None
        return {
            "recipe": config.part.recipe,
            "chosen_by": "page" if self.choices else "plc",
            "waiting": self._batch and self._batch.changeover,
            "parts": [{"recipe": n, "name": c.part.name} for n, c in recipes.by_number.items()],
            "refused": recipes.refused,
        }


def offset_limit_um(config: Config) -> float:
    return MAX_OPERATOR_OFFSET_TOLERANCES * config.part.size_tolerance_um


def _earlier_rings(data: Path) -> list[dict[str, Any]]:
    try:
        return last_rings(data, SHOWN_RINGS)
    except InputError as error:
        log.warning("the page starts without the last rings: %s", error)
        return []


def _saving(config: Config, cycles: CycleTimes) -> dict[str, Any] | None:
    own_s = cycles.own_s if cycles.timed_own_rings else config.cycle.own_cycle_s
    if not (own_s and cycles.good_rings):
        return None
    return {
        "share": saved_share(cycles.good_s, own_s),
        "cycle_s": cycles.good_s,
        "own_cycle_s": own_s,
        "own_rings": cycles.timed_own_rings,
    }


def _shown(ring: dict[str, Any]) -> dict[str, Any]:
    return {key: ring.get(key) for key in _RING_KEYS} | {"in_doubt": bool(ring.get("in_doubt"))}


def _limits(config: Config) -> dict[str, float | None]:
    cycle, assist = config.cycle, config.machine.interface == "assist" and config.assist
    return {
        "rough_force_n": cycle.rough_force_n,
        "finish_force_n": cycle.finish_force_n,
        "trip_force_n": cycle.trip_force_n,
        "max_cutting_power_w": cycle.max_cutting_power_w,
        "max_stock_um": config.part.stock_um + config.part.stock_spread_um,
        "finish_stock_um": cycle.finish_stock_um,
        "size_tolerance_um": config.part.size_tolerance_um,
        "roughness_ra_um": config.part.roughness_ra_um,
        "size_offset_um": offset_limit_um(config),
        "max_parts_per_dress": config.wheel.max_parts_per_dress,
        "min_bite": 1 - config.wheel.max_bite_loss,
        "watchdog_ms": assist.watchdog_ms if assist else WATCHDOG_S * 1000,
    }


def _assist(batch: Batch | None, cycles: CycleTimes) -> dict[str, Any]:
    return {
        "no_offer": (batch and lasting_objection(batch.view)) or None,
        "dry_run": bool(batch and batch.dry_run),
        "mean_cycle_s": cycles.good_s,
        "mean_own_cycle_s": cycles.own_s,
        "saved_share": saved_share(cycles.good_s, cycles.own_s),
    }


def _live(tick: dict[str, Any], assisted: bool) -> dict[str, Any]:
    """An assisted machine says who leads, where the other says why it tripped."""
    return {
        "state": _name(State, tick["state"]),
        "trip": None if assisted else _name(Trip, tick["trip"]),
        "lead": _name(Lead, tick["trip"]) if assisted else None,
        "part_number": tick["part_number"],
        "position_um": tick["position_um"],
        "force_n": tick["estimated_force_n"],
        "force_limit_n": tick["estimated_force_limit_n"],
        "cutting_power_w": tick["estimated_cutting_power_w"],
        "stock_left_um": tick["estimated_stock_left_um"],
    }


def _name(codes: type[IntEnum], code: int) -> str:
    try:
        return codes(code).name.lower()
    except ValueError:
        return "unknown"


def _controller(view: View) -> dict[str, Any]:
    return {
        "mode": view.mode,
        "stage": view.stage.name.lower(),
        "size_offset_um": view.operator_offset_um,
        "size_correction_um": view.size_correction_um,
    }


def _fault(view: View, assisted: bool) -> dict[str, Any] | None:
    if view.fault is None:
        return None
    info = FAULTS[view.fault]
    return {
        "code": view.fault,
        "cause": info.cause,
        "detail": view.fault_detail,
        "reaction": reaction_text(view.fault, assisted),
        "remedy": info.remedy,
    }


def _doubt(view: View) -> dict[str, Any] | None:
    parts = view.doubted_parts
    return {"part_numbers": parts, "ranges": part_ranges(parts)} if parts else None


def _wheel(view: View) -> dict[str, Any]:
    return {
        "bite": view.identified.bite,
        "parts_since_dress": view.parts_since_dress,
        "dress_pending": view.dress_pending,
    }


def _loop(now: LoopTiming, before: LoopTiming) -> dict[str, Any]:
    """Over the last few seconds, since a month's good ticks would hide today's bad ones."""
    counts = [a - b for a, b in zip(now.response.counts, before.response.counts, strict=True)]
    recent = Histogram(counts, max_s=now.response.max_s)
    return {
        "period_ms": now.period_s * 1000,
        "response_p99_ms": recent.quantile_s(0.99) * 1000,
        "ticks": now.ticks - before.ticks,
        "skipped_ticks": now.skipped_ticks - before.skipped_ticks,
    }
