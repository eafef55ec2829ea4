"""What a run amounted to."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from controller.contract import Verdict
from controller.core.messages import Dressed, FaultRaised, RingFinished
from controller.plural import counted
from controller.stream.batch import News, PartChanged
from controller.stream.loop_timing import LoopTiming
from controller.stream.own_program import OWN_PROGRAM, CycleTimes, saving_text

_HISTOGRAMS = ("lateness", "round_trip", "compute", "response")


class Summary:
    def __init__(self, timing: LoopTiming) -> None:
        self.timing = timing
        self._verdicts: Counter[Verdict] = Counter()
        self._faults: Counter[str] = Counter()
        self._dresses = 0
        self._cycles = CycleTimes()

    def count(self, events: Iterable[News]) -> None:
        for event in events:
            if isinstance(event, RingFinished):
                self._verdicts[event.verdict] += event.strategy != OWN_PROGRAM
                self._cycles.count(event)
            elif isinstance(event, FaultRaised):
                self._faults[event.fault.value] += 1
            elif isinstance(event, Dressed):
                self._dresses += 1
            elif isinstance(event, PartChanged):
                self._cycles.change_part()

    @property
    def data(self) -> dict[str, Any]:
        timing, cycles = self.timing, self._cycles
        return {
            "event": "summary",
            "rings": self._verdicts.total() + cycles.own_rings,
            "good": self._verdicts[Verdict.GOOD],
            "reject": self._verdicts[Verdict.REJECT],
            "unknown": self._verdicts[Verdict.UNKNOWN],
            "own_program": cycles.own_rings,
            "mean_cycle_s": cycles.good_s,
            "mean_own_cycle_s": cycles.own_s,
            "dresses": self._dresses,
            "faults": dict(self._faults),
            "timing": {
                "period_ms": round(timing.period_s * 1e3, 3),
                "ticks": timing.ticks,
                "skipped_ticks": timing.skipped_ticks,
                "lost_replies": timing.lost_replies,
                "reconnects": timing.reconnects,
                **{f"{name}_ms": self._quantiles_ms(name) for name in _HISTOGRAMS},
            },
        }

    @property
    def text(self) -> str:
        data = self.data
        timing = data["timing"]
        counts = "{good} good, {reject} reject, {unknown} unknown"
        counts += ", {own_program} by the machine's own program" * bool(data["own_program"])
        lines = [f"Rings: {data['rings']} ({counts.format(**data)})"]
        if math.isfinite(mean_s := self._cycles.good_s):
            since = " since the changeover" * (self._cycles.good_rings < data["good"])
            lines.append(f"Mean cycle of the good rings{since}: {mean_s:.2f} s")
        if math.isfinite(self._cycles.own_s):
            lines.append(saving_text(self._cycles.good_s, self._cycles.own_s))
        faults = ", ".join(f"{fault} × {count}" for fault, count in self._faults.items())
        lines += [f"Dresses: {self._dresses}", f"Faults: {faults or 'none'}"]
        lines.append(
            "Ticks: {ticks} at {period_ms:g} ms; {skipped_ticks} skipped, ".format(**timing)
            + f"{counted(timing['lost_replies'], 'reply', 'replies')} lost, "
            + counted(timing["reconnects"], "reconnect")
        )
        if self.timing.response.max_s:
            lines.append(
                "Deadline to command written: half within {p50:g} ms, 99 % within {p99:g} ms, "
                "longest {max:g} ms".format(**timing["response_ms"])
            )
        return "\n".join(lines)

    def _quantiles_ms(self, name: str) -> dict[str, float]:
        histogram = getattr(self.timing, name)
        shares = {"p50": 0.5, "p99": 0.99, "max": 1.0}
        return {key: round(histogram.quantile_s(share) * 1e3, 3) for key, share in shares.items()}
