"""Whether the values read make sense for this grinder, and in which unit they would."""

import itertools
import math
import statistics
from collections.abc import Iterator

from controller.config.link import Signal
from controller.config.schema import Config
from controller.contract import ASSIST_CONTRACT_VERSION, CONTRACT_VERSION, Lead, Stage, State, Trip
from controller.engineering.check.findings import Finding
from controller.engineering.check.survey import Survey
from controller.link.units import contract_unit, unit_factor, units_of

_AT_HOME = (State.EMPTY, State.LOADING, State.DRESSING, State.TRIPPED)
_MAY_BE_NAN = ("force_n", "gauge_um", "measured_error_um")
_ZERO_AT_REST = ("power_w", "wheel_speed_m_s", "work_speed_rev_s")
# No instrument reads this finely: it is an integer, or half a float, taken for a float.
_TOO_SMALL = 1e-12
_RATING_OVER_LIMIT = 3.0  # typical
_INTERFACES: dict[float, str] = {CONTRACT_VERSION: "position", ASSIST_CONTRACT_VERSION: "assist"}

Bounds = tuple[float, float]


def implausible(survey: Survey, config: Config) -> dict[str, Bounds]:
    """The signals that are mostly outside what this grinder could show, with what it could."""
    found = {
        name: bounds
        for name, bounds in _expected(survey, config).items()
        if name in survey.signals
        and statistics.fmean(_fits(name, value, bounds) for value in survey.values(name)) < 0.8
    }
    if "clock_us" in survey.signals and not 0.3 < survey.clock_rate() < 3:
        found["clock_us"] = (0.3, 3)
    return found


def _expected(survey: Survey, config: Config) -> dict[str, Bounds]:
    machine, cycle, idle_w = config.machine, config.cycle, config.sensors.idle_power_w
    travel_um = machine.overtravel_um - machine.home_um
    position = (machine.home_um - travel_um / 10, machine.overtravel_um + travel_um / 10)
    if all(sample.state in _AT_HOME for sample in survey.samples) and _stands_still(survey):
        position = (machine.home_um - travel_um / 10, machine.home_um + travel_um / 10)
    elif any(sample.state == State.MANUAL for sample in survey.samples):
        position = (-2e6, 2e6)  # the operator may have wound the slide anywhere
    least_w = -_coarsest_step_w(config) if _may_idle_at_zero(config) else idle_w / 4
    version = ASSIST_CONTRACT_VERSION if machine.interface == "assist" else CONTRACT_VERSION
    return {
        "contract_version": (version, version),
        "state": (0, max(State)),
        "trip": (0, max(Trip)),
        "stage": (0, max(Stage)),
        "lead": (0, max(Lead)),
        "position_um": position,
        "power_w": (least_w, 4 * idle_w + 2 * cycle.max_cutting_power_w),
        "force_n": (-2 * cycle.trip_force_n, 2 * cycle.trip_force_n),
        "wheel_speed_m_s": (config.wheel.speed_m_s / 2, 1.5 * config.wheel.speed_m_s),
        "work_speed_rev_s": (config.part.speed_rev_s / 2, 1.5 * config.part.speed_rev_s),
        "gauge_um": (-10 * travel_um, 10 * travel_um),
        "measured_error_um": (-travel_um, travel_um),
    }


def _coarsest_step_w(config: Config) -> float:
    """One per cent of the spindle's rating."""
    signal: Signal = config.link.status.power_w or Signal()
    return 0.01 * (signal.rated_w or _RATING_OVER_LIMIT * config.cycle.max_cutting_power_w)


def _may_idle_at_zero(config: Config) -> bool:
    """The idle power is lost in one step of a coarse signal, or has been tared off."""
    return config.sensors.idle_power_w < _coarsest_step_w(config)


def _stands_still(survey: Survey) -> bool:
    first, last = survey.samples[0].position_um, survey.samples[-1].position_um
    return math.isclose(first, last, rel_tol=0.02)


def _fits(name: str, value: float, bounds: Bounds) -> bool:
    if math.isnan(value):
        return name in _MAY_BE_NAN
    if 0 < abs(value) < _TOO_SMALL:
        return False
    return bounds[0] <= value <= bounds[1] or (name in _ZERO_AT_REST and abs(value) < 0.01)


def typical(survey: Survey, name: str) -> float:
    return statistics.median_low([v for v in survey.values(name) if v == v] or [math.nan])


def complaint(survey: Survey, name: str, bounds: Bounds) -> str:
    if name == "clock_us":
        rate = survey.clock_rate()
        if rate == 0:
            return "clock_us stands still: is the PLC's program running?"
        return "clock_us " + (f"runs at {rate:.3g} times real time" if rate > 0 else "leaps about")
    value, unit = typical(survey, name), f" {contract_unit(name)}".rstrip()
    if 0 < abs(value) < _TOO_SMALL:
        return f"{name} reads {value:.3g}, which is not a number that a sensor gives"
    if name == "contract_version" and value in _INTERFACES:
        return f'the machine is set up for machine.interface = "{_INTERFACES[value]}"'
    low, high = bounds
    expected = f"{low:g}" if low == high else f"{low:.4g} to {high:.4g}{unit}"
    return f"{name} reads {value:.5g}{unit}, where {expected} is expected"


def other_unit(survey: Survey, config: Config, name: str, bounds: Bounds) -> str | None:
    """The simplest change of unit, diameter or direction with which the signal makes sense."""
    if not contract_unit(name):
        return None
    signal: Signal = getattr(config.link.status, name) or Signal()
    wheel_mm = config.wheel.diameter_mm
    value = survey.clock_rate() if name == "clock_us" else typical(survey, name)
    raw = value / unit_factor(name, signal, wheel_mm)
    flips = (False, True) if name == "position_um" else (False,)
    for backwards, other_diameter in itertools.product(flips, flips):
        diameter = signal.diameter != other_diameter
        misses = {}
        for unit in (signal.unit, *units_of(name, wheel_mm)):
            changed = signal.model_copy(update={"unit": unit, "diameter": diameter})
            guess = raw * unit_factor(name, changed, wheel_mm) * (-1 if backwards else 1)
            if bounds[0] <= guess <= bounds[1] and abs(raw) > _TOO_SMALL:
                misses[unit] = abs(guess - statistics.fmean(bounds))
        if misses:
            unit = min(misses, key=misses.__getitem__)
            keys = [f'unit = "{unit}"'] * (unit != signal.unit)
            keys += [f"diameter = {str(diameter).lower()}"] * other_diameter
            keys += [f"scale = {-signal.scale:g} (the axis counts the other way)"] * backwards
            advice = f"it makes sense with {' and '.join(keys)} in link.status.{name}"
            return advice if keys else None
    return None


def state_findings(survey: Survey, config: Config, controls: bool) -> Iterator[Finding]:
    """What the machine is doing, where that bears on a run."""
    last = survey.samples[-1]
    if all(0 < abs(position) < 1 for position in survey.values("position_um")):
        yield Finding("warning", "position_um stays within 1 µm of finished size: is it in mm?")
    telling = ["power_w"] * (not _may_idle_at_zero(config)) + ["wheel_speed_m_s"]
    if at_rest := [name for name in telling if abs(typical(survey, name)) < 0.01]:
        yield Finding("warning", f"{' and '.join(at_rest)}: 0; is the wheel turning?")
    if not controls:
        return
    machine = config.machine
    in_travel = 1.1 * machine.home_um <= last.position_um <= 1.1 * machine.overtravel_um
    if last.state == State.MANUAL and not in_travel:
        yield Finding(
            "warning",
            f"position_um ({last.position_um:.6g}) is outside machine.home_um to overtravel_um: "
            "is 0 the finished size, and does it grow into the work?",
        )
    has_force = not math.isnan(typical(survey, "force_n"))
    if config.sensors.force_sensor and not has_force:
        yield Finding("problem", "force_n has no value, but sensors.force_sensor is true")
    if has_force and not config.sensors.force_sensor and len(set(survey.values("force_n"))) > 1:
        yield Finding("note", "the machine measures force, but sensors.force_sensor is false")
    if len(set(survey.values("heartbeat_echo"))) > 2:
        yield Finding("warning", "heartbeat_echo keeps changing: a controller is already running")
    if last.state == State.MANUAL and "state" in survey.signals:
        yield Finding("note", "the machine is in manual; the daemon waits for automatic")
    if last.state == State.TRIPPED:
        yield Finding("warning", "the machine is tripped; reset it at its panel")
