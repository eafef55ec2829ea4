"""The outcome of one scenario in one mode."""

from dataclasses import asdict, dataclass, field
from enum import StrEnum, auto
from typing import Any

from hil.bench.checks import cycle_ratio, failures
from hil.bench.observation import Observation
from hil.bench.scenario import Scenario

# The daemon gives up on a reply after about this long, so a longer stall can change the outcome.
_DISTURBING_STALL_S = 0.025


class Outcome(StrEnum):
    PASSED = auto()
    FAILED = auto()
    INCONCLUSIVE = auto()  # failed while the bench itself was held up
    SKIPPED = auto()


@dataclass(frozen=True)
class Result:
    scenario: Scenario
    mode: str
    outcome: Outcome
    reasons: list[str]
    seen: Observation = field(default_factory=Observation)
    wall_s: float = 0.0
    earlier_attempts: list[str] = field(default_factory=list)  # why each was inconclusive

    @property
    def good_rings(self) -> str:
        good = sum(ring.verdict == "good" for ring in self.seen.rings)
        own = len(self.seen.own_rings)
        return f"{good}/{len(self.seen.rings)}" + f", {own} own" * bool(own)

    @property
    def fault_codes(self) -> str:
        return ", ".join(dict.fromkeys(fault.fault for fault in self.seen.raised))

    @property
    def notes(self) -> list[str]:
        """What the reader should know about the bench itself."""
        notes = [f"an earlier attempt was inconclusive: {why}" for why in self.earlier_attempts]
        if lag := str(self.seen.lag):
            notes.append(lag)
        return notes

    def as_json(self) -> dict[str, Any]:
        seen = self.seen
        return {
            "name": self.scenario.name,
            "mode": self.mode,
            "outcome": self.outcome,
            "reasons": self.reasons,
            "rings": [ring._asdict() for ring in seen.rings],
            "own_rings": [ring._asdict() for ring in seen.own_rings],
            "faults": [fault._asdict() for fault in seen.raised] if seen.saw_inside else None,
            "trips": [{"time_s": time_s, "cause": why} for time_s, why in seen.trips],
            "dresses": seen.dresses,
            "peak_force_n": seen.peak_force_n,
            "cycle_ratio": cycle_ratio(seen.rings),
            "plant_s": seen.duration_s,
            "wall_s": self.wall_s,
            "plant_lag": asdict(seen.lag),
            "earlier_attempts": self.earlier_attempts,
        }


def judge(scenario: Scenario, mode: str, seen: Observation, wall_s: float) -> Result:
    reasons = failures(scenario, seen)
    if not reasons:
        outcome = Outcome.PASSED
    elif max(seen.lag.longest_s, seen.lag.frozen_s) > _DISTURBING_STALL_S and not seen.crash:
        outcome = Outcome.INCONCLUSIVE
    else:
        outcome = Outcome.FAILED
    return Result(scenario, mode, outcome, reasons, seen, wall_s)


def tally(results: list[Result]) -> dict[str, int]:
    return {kind: sum(result.outcome == kind for result in results) for kind in Outcome}


def summary(results: list[Result]) -> str:
    return ", ".join(f"{count} {kind}" for kind, count in tally(results).items() if count)
