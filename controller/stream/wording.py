"""Events in words, the same wherever they are shown."""

import math
import re
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from controller.core.messages import RingFinished, RingsDoubted, SlideMeasured

_EARLIER = "; before that, "


def kind_of(reason: str) -> str:
    """The same for reasons that differ only in their figures."""
    return re.sub(r"[-+]?\d[\d.]*", "", reason)


def part_ranges(part_numbers: Iterable[int]) -> str:
    """Such as "7–9, 12". They stay in the order of grinding, since numbers may start again."""
    runs: list[list[int]] = []
    for number in part_numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    return ", ".join("–".join(map(str, run)) for run in runs)


def revised_verdict(doubt: RingsDoubted, reason: str) -> dict[str, str | bool]:
    """What changes in the record of a ring that was passed. Its earlier reason is kept."""
    verdict, word = ("unknown", "in doubt") if doubt.in_doubt else ("good", "cleared")
    reason = f"{word}: {doubt.reason}" + (_EARLIER + reason) * bool(reason)
    return {"verdict": verdict, "in_doubt": doubt.in_doubt, "reason": reason}


def doubt_in(revised_reason: str) -> str:
    """The reason for the doubt, without what was said of the ring before."""
    return revised_reason.partition(_EARLIER)[0].removeprefix("in doubt: ")


def roughness_basis(ring: RingFinished) -> str | None:
    """What its predicted Ra rests on; None if it has none."""
    if not math.isfinite(ring.roughness_ra_um):
        return None
    return "calibrated" if ring.roughness_calibrated else "assumed"


def roughness_entry_text(part_number: int, ra_um: float, refusal: str) -> str:
    outcome = f"was not used: {refusal}" if refusal else "has calibrated the model"
    ring = f"ring {part_number}" if part_number else "the last ring"
    return f"Ra {ra_um:g} µm on {ring} {outcome}"


def slide_findings(slide: SlideMeasured) -> dict[str, Any]:
    """Only a slide that the controller has pulled back itself shows more than its lag."""
    if slide.acceleration_mm_s2:
        return asdict(slide)
    return asdict(slide) | dict.fromkeys(("acceleration_mm_s2", "backlash_um", "backlash_sigma_um"))


def slide_text(slide: SlideMeasured) -> str:
    found = [f"lag {max(slide.lag_ms, 0):.0f} ms"]
    if not slide.acceleration_mm_s2:
        return found[0]
    found.append(f"acceleration at least {slide.acceleration_mm_s2:.0f} mm/s²")
    found.append(f"backlash {slide.backlash_um:.1f} ± {slide.backlash_sigma_um:.1f} µm")
    direction = "; backing off cannot be relied on, so it grinds forward only"
    return ", ".join(found) + direction * slide.forward_only
