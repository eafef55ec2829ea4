"""The quickest fixed cycle that makes no bad ring on one machine: a fair baseline.

It is given every advantage: a search on the machine's true values proposes a program, and the
wheel is dressed at its true life. The full simulation then has to confirm it. As a setter would,
each bad ring is answered with the change that mends its flaw.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from controller.config.load import with_changes
from controller.config.schema import Config
from hil.grinder.judge import Ring
from hil.grinder.kinds import draw_machine
from hil.grinder.traits import Traits
from hil.simulate.batch import Batch, run_batch
from hil.simulate.fixed_search import propose

_TRIES = 10
_MAX_SPARK_OUT_S = 120.0
_MENDED_BY_DWELL = {"last_depth", "spark_out", "roundness", "roughness", "waviness", "size"}
_COME_WITH_WEAR = {"roundness", "waviness", "size"}


class _Caution(NamedTuple):
    parts: int  # from dress to dress
    boldness: float = 0.98  # the share of each limit on force that a proposal may use
    dwell: float = 1.0  # over the proposed spark-out


def best_fixed_batch(
    config: Config,
    seed: int,
    rings: int,
    kind: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Batch:
    """If even the most cautious program makes a bad ring, that is the batch returned."""
    traits = draw_machine(config, kind, seed, overrides).traits
    caution = _Caution(max(min(config.wheel.max_parts_per_dress, int(traits.wheel_life_parts)), 1))
    for _ in range(_TRIES):
        candidate = _candidate(config, traits, rings, caution)
        batch = run_batch(candidate, seed, rings, overrides, _is_bad, kind, _by_timer)
        if len(batch.rings) == rings and batch.rings[-1].good:
            return batch
        caution = _mended(caution, batch)
    candidate = _candidate(config, traits, rings, caution)
    return run_batch(candidate, seed, rings, overrides, kind=kind, told=_by_timer)


def _is_bad(ring: Ring) -> bool:
    return not ring.good


def _by_timer(config: Config) -> Config:
    """Or the controller would draw the spark-out out, which no fixed program can."""
    part = config.part.model_copy(update={"roughness_ra_um": None})
    cycle = config.cycle.model_copy(update={"spark_out_revs": 0, "watch_vibration": False})
    return config.model_copy(update={"part": part, "cycle": cycle})


def _candidate(config: Config, traits: Traits, rings: int, caution: _Caution) -> Config:
    program = propose(config, traits, min(caution.parts, rings), caution.boldness)
    program["spark_out_s"] = min(caution.dwell * program["spark_out_s"], _MAX_SPARK_OUT_S)
    fixed = {key: float(f"{value:.3g}") for key, value in program.items()}
    cycle, wheel = {"strategy": "fixed", "fixed": fixed}, {"max_parts_per_dress": caution.parts}
    return with_changes(config, {"cycle": cycle, "wheel": wheel})


def _mended(caution: _Caution, batch: Batch) -> _Caution:
    """Each change is larger than the last of its kind. A fault counts as too much force."""
    flaws = set(batch.rings[-1].flaws) if batch.rings else set()
    if batch.faults or not flaws or flaws - _MENDED_BY_DWELL:
        return caution._replace(boldness=max(caution.boldness**1.5 - 0.03, 0.3))
    made = len(batch.rings) - sum(dress.parts for dress in batch.dresses)  # since the last dress
    if flaws & _COME_WITH_WEAR and made > 1 and caution.dwell > 1:
        return caution._replace(parts=made - 1)
    step = 1.4 if "size" in flaws else 1.15
    return caution._replace(dwell=step * caution.dwell**1.4)
