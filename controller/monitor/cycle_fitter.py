"""The fitting side of the monitor: cycle by cycle, in bounded memory."""

import json
import logging
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.config.model_file import ModelPart
from controller.config.schema import Config
from controller.engineering.identify import results
from controller.engineering.identify.cuts import Stroke, find_strokes
from controller.engineering.identify.cycles import Cycle, fit_cycles, screen
from controller.engineering.identify.machine import fit_machine
from controller.engineering.identify.removal_fit import RemovalFit
from controller.engineering.identify.time_budget import time_budget
from controller.engineering.identify.to_model import cycles_model_text
from controller.engineering.identify.trace import Floats, Trace, without_dropouts
from controller.engineering.logger_files.logger_file import Channel
from controller.engineering.logger_files.stretches import even_stretches
from controller.engineering.logger_files.time_base import time_base_from
from controller.errors import InputError
from controller.files import write_output
from controller.json_values import without_nan
from controller.monitor.gaps import LONGEST_BRIDGED_S, Gap, bridged, find_gaps, why_unusable
from controller.monitor.held_values import HeldValues
from controller.monitor.messages import COLUMNS, MonitorResult
from controller.monitor.own_cycle import mean_force_n
from controller.monitor.progress import ProgressNotes
from controller.plural import counted

MAX_CYCLES = 300
MAX_SAMPLES = 300_000  # ten minutes at 2 ms: a longer cycle is not seen
_SETTLE_S = 0.2
_LEAST_SAMPLES = 3
_REMIND_S, _QUIET_REMINDERS = 60.0, 30  # after the first, one in this many
_LEAST_STROKE_UM, _STANDING_UM = 20.0, 1.0
_MAX_CYCLES_BETWEEN_REFRESHES = 25
_GAP_ADVICE = "Check the link, and this PC's load."

_log = logging.getLogger(__name__)


class _Seen(NamedTuple):
    fit: RemovalFit
    strokes: list[Stroke]  # since the cycle before, ending with its own


class CycleFitter:
    def __init__(self, config: Config, data: Path) -> None:
        self._config, self._data = config, data
        self._rows = np.empty((0, len(COLUMNS)))
        self._seen: deque[_Seen] = deque(maxlen=MAX_CYCLES)
        self._judged_s = -1.0
        self._blamed_s = -1.0  # the end of the last gap that was reported
        self._losses = 0
        self._next_refresh = 1
        self.cycles_seen = 0
        self.read_s = 0.0  # how long the link takes over a read
        self.shown = ProgressNotes(config)
        self._held = HeldValues(config)
        self._news_s: float | None = None  # when a cycle was last seen, or its absence reported
        self._reminded = False

    def take(self, parcel: bytes) -> None:
        """Add rows of `COLUMNS`, and fit each cycle that they complete."""
        rows = np.frombuffer(parcel).reshape(-1, len(COLUMNS))
        self._rows = np.concatenate([self._rows, rows])[-MAX_SAMPLES:]
        if len(self._rows) < _LEAST_SAMPLES:
            return
        columns, now_s = self._columns(), float(self._rows[-1, 0])
        self._held.look_at(columns["time_s"], {name: columns[name] for name in self._used(columns)})
        seen = self.cycles_seen
        gaps = find_gaps(columns["time_s"], columns["position_um"])
        for trace in self._traces(columns, gaps):
            self._fit_new_cycles(trace, gaps)
        for gap in gaps:
            if gap.length_s > LONGEST_BRIDGED_S:
                why = f"no samples came for {gap.length_s:.1f} s"
                self._report_loss(f"any cycle that was under way is left out: {why}", gap)
        if self._news_s is None or self.cycles_seen > seen:
            self._news_s = now_s
        elif now_s - self._news_s >= _REMIND_S * (_QUIET_REMINDERS if self._reminded else 1):
            self._news_s, self._reminded = now_s, True
            _log.warning("no whole cut has been seen for a while. %s", self._why_no_cut())

    def refresh_files(self) -> None:
        """Write the results if enough is new: often at first, and then now and again."""
        if self.cycles_seen < self._next_refresh:
            return
        self._next_refresh = self.cycles_seen + min(
            1 + self.cycles_seen // 5, _MAX_CYCLES_BETWEEN_REFRESHES
        )
        try:
            self.finish()
        except InputError as error:
            _log.warning("%s", error)  # go on watching: the disk may have room by the end

    def finish(self) -> MonitorResult:
        cycles = fit_cycles([seen.fit for seen in self._seen])
        if not cycles:
            text = f"No whole cut was seen, so no model was written. {self._why_no_cut()}"
            return MonitorResult(
                results.no_cycles_json([text]) | {"cycles_seen": 0, "assist": None, "recipe": None},
                text,
            )
        from controller.engineering.identify.report import machine_report
        from controller.monitor.outlook import outlook

        strokes = [stroke for seen in self._seen for stroke in seen.strokes]
        fit = fit_machine(cycles, strokes, self._config)
        notes = [complaint] if (complaint := self._held.complaint) else []
        notes += [self._losses_text] * bool(self._losses)
        if self.cycles_seen > MAX_CYCLES:
            notes.append(f"These are the last {MAX_CYCLES} of {self.cycles_seen} cycles.")
        model = cycles_model_text(fit, None, notes, ModelPart.of(self._config))
        # A controller writes as well as reads.
        ahead = outlook(self._config, fit, max(self._held.position_s, 2 * self.read_s))
        self.shown.note_outlook(ahead)
        peaks_n = [float(mean_force_n(cycle, self._config).max()) for cycle in cycles]
        recipe_path = self._data / "recipe.toml"
        data = results.machine_json(fit, notes)
        data |= {"cycles_seen": self.cycles_seen, "assist": ahead.assist_json}
        data["recipe"] = str(recipe_path) if ahead.recipe else None
        files = {
            self._data / "model.toml": model,
            self._data / "monitor.json": json.dumps(without_nan(data), indent=2),
            self._data / "monitor.html": machine_report(
                self._config.machine.name, fit, notes, ahead.estimate, peaks_n, ahead.blocks
            ),
        }
        if ahead.recipe:
            files[recipe_path] = ahead.recipe.text
        for path, content in files.items():
            write_output(path, content)
        written = f"Nothing was written to the machine. See {', '.join(map(str, files))}."
        sections = results.machine_sections(fit, ahead.estimate, peaks_n) | {
            "recipe": ahead.section
        }
        text = results.as_text(sections, [*notes, *fit.notes, written])
        return MonitorResult(data, text)

    @property
    def _losses_text(self) -> str:
        gaps = counted(self._losses, "gap")
        return f"Cycles were left out for {gaps} in the samples. {_GAP_ADVICE}"

    def _report_loss(self, text: str, gap: Gap) -> None:
        if gap.end_s > self._blamed_s:
            self._blamed_s, self._losses = gap.end_s, self._losses + 1
            _log.warning("%s. %s", text, _GAP_ADVICE)
            self.shown.note_loss(text)

    def _columns(self) -> dict[str, Floats]:
        return dict(zip(COLUMNS, self._rows.T, strict=True))

    def _used(self, columns: dict[str, Floats]) -> list[str]:
        return ["position_um", "power_w"] + ["force_n"] * self._uses_force(columns["force_n"])

    def _why_no_cut(self) -> str:
        if len(self._rows) < _LEAST_SAMPLES:
            return "The machine gave no samples, or its clock stands still."
        columns = self._columns()
        for name in self._used(columns):
            if np.isfinite(columns[name]).mean() < 0.9:
                return f"{name} often has no value."
        if np.nanmax(columns["position_um"]) - np.nanmin(columns["position_um"]) < _LEAST_STROKE_UM:
            return "The slide has hardly moved. If it has, check the unit of position_um."
        if self._losses and not self._held.complaint:
            return self._losses_text
        return self._held.complaint or (
            "The slide moves, but the load shows no cut from the air to the retraction. "
            "If it is grinding, run `sparkout check` meanwhile."
        )

    def _traces(self, columns: dict[str, Floats], gaps: list[Gap]) -> list[Trace]:
        part, wheel, time_s = self._config.part, self._config.wheel, columns["time_s"]
        work_rev_s = _turning(columns["work_speed_rev_s"]) or part.speed_rev_s
        names = [*self._used(columns), "parts_since_dress"]
        columns = columns | {"power_w": without_dropouts(columns["power_w"])}
        signals = {name: self._held.smoothed(name, time_s, columns[name]) for name in names}
        signals = bridged({"time_s": time_s, **signals}, gaps, 1 / work_rev_s)
        try:
            time = time_base_from(signals["time_s"].copy(), [])
            stretches = even_stretches([Channel(name, "", signals[name], time) for name in names])
        except InputError:
            return []  # a signal is missing for now
        return [
            Trace(
                source="monitor",
                start_s=stretch.start_s,
                period_s=stretch.period_s,
                gaps_s=tuple((gap.start_s, gap.end_s) for gap in gaps),
                work_speed_rev_s=work_rev_s,
                wheel_speed_m_s=_turning(columns["wheel_speed_m_s"]) or wheel.speed_m_s,
                **dict(zip(names, stretch.values, strict=True)),
            )
            for stretch in stretches
        ]

    def _uses_force(self, force_n: Floats) -> bool:
        if self._seen:  # cycles are compared with one another, so all need the same signal
            return self._seen[0].fit.cut.force_n is not None
        known = force_n[np.isfinite(force_n)]
        alive = len(known) > len(force_n) / 2 and known.min() < known.max()
        return self._config.sensors.force_sensor and bool(alive)

    def _fit_new_cycles(self, trace: Trace, gaps: list[Gap]) -> None:
        end_s = trace.start_s + trace.period_s * len(trace.position_um)
        found, strokes = find_strokes(trace), list[Stroke]()
        for index, stroke in enumerate(found):
            if not index and _was_under_way(trace, stroke):
                continue
            cut = stroke.cut
            # A cut that runs to the end is still going on, or was broken off by a gap.
            is_new = cut and cut.start_s > self._judged_s and cut.time_s[-1] < end_s - _SETTLE_S
            if cut and is_new:
                self._judged_s = float(cut.time_s[-1])
                if not self._is_whole(gaps, stroke.start_s, self._judged_s):
                    continue
                if fits := screen([cut]):
                    self._keep(_Seen(fits[0], [*strokes[-MAX_CYCLES:], stroke]))
                    strokes = []
                    continue
            elif index + 1 < len(found):  # a gap may have hidden the air cut
                until_s = float(cut.time_s[-1]) if cut else found[index + 1].start_s
                if not self._is_whole(gaps, stroke.start_s, until_s):
                    continue
            strokes.append(stroke._replace(cut=None))

    def _is_whole(self, gaps: list[Gap], start_s: float, end_s: float) -> bool:
        """Whether enough of this stroke was seen. If not, that is reported."""
        inside = [gap for gap in gaps if gap.end_s > start_s and gap.start_s < end_s]
        if why := why_unusable(inside, end_s - start_s):
            self._report_loss(f"a cycle is left out: {why}", inside[-1])
        return not why

    def _keep(self, seen: _Seen) -> None:
        self._seen.append(seen)
        self.cycles_seen += 1
        self._rows = self._rows[self._rows[:, 0] > self._judged_s]
        cycle = Cycle(seen.fit, None, None)
        if budget := time_budget(cycle, self._config):
            self.shown.note_cycle(self.cycles_seen, cycle, budget)
        _log.info(
            "cycle %d: %s", self.cycles_seen, f"{budget.cycle_s:.2f} s" if budget else "broken off"
        )


def _was_under_way(trace: Trace, first: Stroke) -> bool:
    """A cycle that was joined in its air cut would be timed too short."""
    halfway = max(2, round((first.start_s - trace.start_s) / trace.period_s / 2))
    return bool(trace.position_um[halfway] - trace.position_um[0] > _STANDING_UM)


def _turning(speeds: Floats) -> float | None:
    """A speed that the machine does not report reads as 0 or NaN."""
    turning = np.abs(speeds[np.isfinite(speeds) & (speeds != 0)])
    return float(np.median(turning)) if len(turning) else None
