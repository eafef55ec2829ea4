"""What a set of cycles says about the machine as a whole.

Each interval is Student's t on the scatter about the wheel's wear, or the fits' own errors if those
are larger, plus what `estimate.pool` adds. Its allowance of 0.5 to 7 % grows with the misfit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controller.config.schema import Config
from controller.engineering.identify.cuts import Stroke
from controller.engineering.identify.cycles import Cycle
from controller.engineering.identify.drift import Drift, WheelHistory, drift_of, wheel_history
from controller.engineering.identify.estimate import (
    Estimate,
    Finding,
    Reading,
    Undetermined,
    pool,
    value_of,
)
from controller.engineering.identify.removal_fit import THRESHOLD
from controller.engineering.identify.time_budget import TimeBudget, time_budget
from controller.engineering.identify.trace import Floats
from controller.plural import counted


class Quantity(NamedTuple):
    label: str
    unit: str
    allowance: float  # for error that every cycle shares, as a share of the quantity's scale
    wears: bool = False


QUANTITIES = {
    "tau_s": Quantity("time constant τ", "s", 0.01, wears=True),
    "stiffness_n_um": Quantity("stiffness", "N/µm", 0.01),
    "cutting_stiffness_n_s_um": Quantity("cutting stiffness", "N·s/µm", 0.01, wears=True),
    "removal_rate_um_s": Quantity("removal rate", "µm/s", 0.01, wears=True),
    "force_exponent": Quantity("force exponent", "", 0.01),
    "threshold_force_n": Quantity("threshold force", "N", 0.02, wears=True),
    "force_ratio": Quantity("force ratio", "", 0.005, wears=True),
    "power_per_force_w_n": Quantity("power per force", "W/N", 0.005, wears=True),
    "power_stiffness_w_um": Quantity("power per deflection", "W/µm", 0.01, wears=True),
    "threshold_power_w": Quantity("threshold power", "W", 0.02, wears=True),
    "power_lag_ms": Quantity("transducer lag", "ms", 0.07),
    "air_power_w": Quantity("power in the air cut", "W", 0.01),
    "idle_power_w": Quantity("idle power", "W", 0.01),
}
_THRESHOLDS = {
    "threshold_force_n": "stiffness_n_um",
    "threshold_power_w": "power_stiffness_w_um",
}
_NEED_FORCE = {
    "stiffness_n_um",
    "cutting_stiffness_n_s_um",
    "threshold_force_n",
    "force_ratio",
    "power_per_force_w_n",
}
_MAX_RELATIVE_HALF_WIDTH = 0.9
_MAX_THRESHOLD_HALF_WIDTH = 0.15  # of the reference load
_LEAST_STEPS = 0.55  # in τ; the fit goes no lower than half a step
_TOO_SHORT = Undetermined("too short to show at this sample rate and noise")
_FRESH_RINGS = 12
_POOR_MISS = 0.08
_USUAL_DEFLECTION_UM = (0.5, 1000.0)


@dataclass(frozen=True)
class MachineFit:
    cycles: Sequence[Cycle]
    budgets: Sequence[TimeBudget | None]
    history: WheelHistory
    typical: dict[str, Finding]  # over all cycles
    fresh: dict[str, Finding]  # for the sharpest wheel that was seen
    drift: dict[str, Drift]
    idle_strokes: int
    notes: list[str]

    @property
    def has_force(self) -> bool:
        return self.cycles[0].cut.force_n is not None

    @property
    def has_tau(self) -> bool:
        """Without it the model says nothing about another cycle, so no saving may be stated."""
        return isinstance(self.typical["tau_s"], Estimate)

    @property
    def reference(self) -> float:
        """The force, or else the power above the air cut, at which τ and the rate are stated."""
        return float(self.cycles[0].fit.reference)

    @property
    def fit_error(self) -> float:
        return float(np.median([cycle.fit.miss for cycle in self.cycles]))

    @property
    def held_out_error(self) -> float | None:
        misses = [cycle.predicted.miss for cycle in self.cycles if cycle.predicted]
        return float(np.median(misses)) if misses else None

    @property
    def mean_budget(self) -> TimeBudget | None:
        whole = [budget for budget in self.budgets if budget]
        return TimeBudget(*np.mean(whole, axis=0).tolist()) if whole else None


def fit_machine(
    cycles: Sequence[Cycle], strokes: Sequence[Stroke], config: Config | None
) -> MachineFit:
    """`strokes` are all of the recording's, those of the cycles among them."""
    history = wheel_history(cycles, strokes)
    rows = [_readings(cycle) for cycle in cycles]
    budgets = [time_budget(cycle, config) for cycle in cycles]
    # A cycle that breaks off has no dwell, and says little beside whole ones.
    whole = [index for index, budget in enumerate(budgets) if budget] or list(range(len(cycles)))
    young = _youngest(history, whole)
    typical: dict[str, Finding] = {}
    fresh: dict[str, Finding] = {}
    drift: dict[str, Drift] = {}
    for name, quantity in QUANTITIES.items():
        trends = quantity.wears and all(name in row for row in rows)
        # Wear is no noise, so it is taken out of the scatter.
        ages = history.age[whole] if trends else None
        typical[name] = fresh[name] = _finding(
            name, cycles, [rows[i] for i in whole], ages, np.mean
        )
        if trends and isinstance(typical[name], Estimate):
            finding = _finding(name, cycles, [rows[i] for i in young], history.age[young], np.min)
            fresh[name] = finding if isinstance(finding, Estimate) else typical[name]
            readings = [row[name] for row in rows]
            if _clear_of_zero(typical[name]):
                drift[name] = drift_of(readings, history)
    idle_strokes = max(0, len(strokes) - len(cycles))
    fit = MachineFit(cycles, budgets, history, typical, fresh, drift, idle_strokes, [])
    return replace(fit, notes=_notes(fit))


def _readings(cycle: Cycle) -> dict[str, Reading]:
    row = dict(cycle.readings)
    if air := row.get("air_power_w"):
        rest_w = cycle.cut.rest_power_w
        coolant_seen = rest_w is not None and rest_w < 0.97 * air.value
        row["idle_power_w"] = Reading(rest_w, air.sigma) if rest_w and coolant_seen else air
    return row


def _youngest(history: WheelHistory, among: list[int]) -> list[int]:
    usable = [index for index in among if history.age_known[index]] or among
    limit = history.age[usable].min() + _FRESH_RINGS
    return [index for index in usable if history.age[index] < limit]


def _clear_of_zero(finding: Finding) -> bool:
    return isinstance(finding, Estimate) and finding.low > 0


def _finding(
    name: str,
    cycles: Sequence[Cycle],
    rows: Sequence[dict[str, Reading]],
    ages: Floats | None,
    at: Callable[[Floats], float],
) -> Finding:
    readings = [row[name] for row in rows if name in row]
    if not readings:
        return Undetermined(_why_absent(name, cycles[0]))
    if name == "tau_s" and np.median([c.fit.tau_s / c.cut.step_s for c in cycles]) < _LEAST_STEPS:
        return _TOO_SHORT
    scale = abs(float(np.median([reading.value for reading in readings])))
    widest = _MAX_RELATIVE_HALF_WIDTH * scale
    if name in _THRESHOLDS:  # zero is a fair answer for these, so judge them against the load
        stiffness = np.median([row[_THRESHOLDS[name]].value for row in rows if name in row])
        scale = float(stiffness * np.median([cycle.fit.deflection_um for cycle in cycles]))
        widest = _MAX_THRESHOLD_HALF_WIDTH * scale
    elif name in ("air_power_w", "idle_power_w"):
        widest = np.inf  # a logger may have taken it off already
    # The worse the model fits, the further its parameters may be from the machine's.
    doubt = max(1.0, float(np.median([cycle.fit.slow_miss for cycle in cycles])) / 0.005)
    estimate = pool(readings, QUANTITIES[name].allowance * doubt * scale, ages, at)
    if estimate.half_width <= widest:
        return replace(estimate, low=max(estimate.low, 0.0)) if estimate.value >= 0 else estimate
    if name == "tau_s" and all(pool([each], 0).half_width <= widest for each in readings):
        # A few cycles each show their own τ, and differ. That widens it by a factor either way.
        return replace(estimate, low=estimate.value**2 / estimate.high)
    if name == "power_lag_ms":
        return _TOO_SHORT
    return Undetermined(
        "these cycles fit a wide range of values; record changes of feed and a dwell"
    )


def _why_absent(name: str, cycle: Cycle) -> str:
    if name == "force_exponent":
        return "this recording cannot tell it from τ, so force is taken as linear in the rate"
    if cycle.cut.force_n is None and name in _NEED_FORCE:
        return "needs a force channel"
    if name in _THRESHOLDS and not cycle.fit.covariance[THRESHOLD, THRESHOLD]:
        return "this recording cannot tell it from τ, so it is taken as 0"
    if cycle.cut.power_w is None:
        return "needs a power channel"
    if name == "force_ratio" and cycle.power is not None:
        return "needs the wheel speed (--wheel-speed or --config)"
    return "the power does not follow the force"


def _notes(fit: MachineFit) -> list[str]:
    notes = []
    if not all(cycle.cut.work_speed_rev_s for cycle in fit.cycles):
        notes.append(
            "The work speed is not known, so τ includes half a revolution, and the stiffness is "
            "low by the same share. Give --work-speed or --config to take it out."
        )
    deflection_um = np.median([cycle.fit.deflection_um for cycle in fit.cycles])
    if not _USUAL_DEFLECTION_UM[0] < deflection_um < _USUAL_DEFLECTION_UM[1]:
        notes.append(f"The machine seems to yield {deflection_um:.2g} µm. Check --position-unit.")
    lag_ms, tau_s = value_of(fit.typical["power_lag_ms"]), value_of(fit.typical["tau_s"])
    if not fit.has_force and lag_ms and tau_s and lag_ms / 1000 > tau_s / 3:
        notes.append("Power shows two lags of like size. The longer is taken for τ.")
    if not fit.history.age_known.any():
        notes.append("No dress was seen: the fresh wheel is the wheel as the recording began.")
    elif (youngest := fit.history.age[fit.history.age_known].min()) > 1:
        notes.append(
            f"The freshest wheel seen had already ground {counted(round(youngest), 'part')}."
        )
    if fit.held_out_error is None:
        notes.append("There is only one cycle, so none could be left out to check the fit.")
    elif fit.held_out_error > _POOR_MISS:
        notes.append(
            f"Cycles left out of the fit are missed by {fit.held_out_error:.0%} of the peak: "
            "the model describes this machine poorly, or the parts differ."
        )
    if unfinished := sum(budget is None for budget in fit.budgets):
        notes.append(f"Broken off under load, and so not timed: {counted(unfinished, 'cycle')}.")
    return notes
