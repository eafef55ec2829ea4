"""Named kinds of machine: the habits that each has on top of the narrow draw.

With a kind, `model.tau_s` is only the middle of the draw. A seed gives the same machine with and
without a force sensor.
"""

import math
import random
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from controller.config.load import with_changes
from controller.config.schema import Config
from controller.config.section import validate
from controller.errors import InputError
from hil.grinder.traits import Traits, draw_traits, identified_cut, narrow_draw, rough_power_w

_RATING_OVER_ROUGH = 10 / 3  # a 7.5 kW spindle roughs the example raceway at 2.25 kW
_POWER_LAG_MS = (15.0, 250.0)
_FINEST_POWER_STEP_W = 2.0


class Machine(NamedTuple):
    config: Config  # with what this machine's owner would write in
    traits: Traits


class _Habits(NamedTuple):
    traits: dict[str, Any]
    sensors: dict[str, Any]  # changes to the configuration's [sensors]


def draw_machine(
    config: Config,
    kind: str | None,
    seed: int,
    overrides: Mapping[str, Any] | None = None,
    source: object = "plant",
) -> Machine:
    """The machine of this kind and seed. Without a kind it is that of `draw_traits`."""
    if kind is None:
        return Machine(config, draw_traits(config, seed, overrides, source))
    if kind not in MACHINE_KINDS:
        raise InputError(f"kind {kind[:60]!r} is not one of {', '.join(MACHINE_KINDS)}")
    habits = MACHINE_KINDS[kind](config, random.Random(f"{kind} {seed}"))
    config = with_changes(config, {"sensors": habits.sensors})
    values = narrow_draw(config, seed) | habits.traits | identified_cut(config)
    return Machine(config, validate(Traits, values | dict(overrides or {}), source))


def _load_step_w(config: Config) -> float:
    """One per cent of the spindle's rating."""
    return 0.01 * _RATING_OVER_ROUGH * rough_power_w(config)


def _clean(_config: Config, _rng: random.Random) -> _Habits:
    return _Habits({}, {})


def _retrofit(_config: Config, _rng: random.Random) -> _Habits:
    """An older machine, given a PLC, a servo and a slow, quiet transducer."""
    traits = {
        "scan_ms": 10.0,
        "power_period_ms": 40.0,
        "power_resolution_w": 10.0,
        "power_noise_w": 2.0,
        "power_ripple_w": 0.0,
        "position_resolution_um": 0.5,
        "position_noise_um": 0.0,
        "work_slip": 0.04,
        "slide_lag_ms": 30.0,
        "slide_acceleration_mm_s2": 100.0,
        "backlash_um": 1.5,
        "encoder_on_motor": True,
        "dress_s": 12.0,
    }
    return _Habits(traits, {"power_lag_ms": 200.0})


def _drive(config: Config, _rng: random.Random) -> _Habits:
    """Nothing was added: the spindle drive's load value is the only signal."""
    traits = {
        "scan_ms": 10.0,
        "power_period_ms": 20.0,
        "power_resolution_w": _load_step_w(config),
        "power_noise_w": 0.0,
        "power_ripple_w": 0.0,
        "power_dropout_share": 0.0,
        "position_resolution_um": 0.1,
        "position_noise_um": 0.0,
        "slide_lag_ms": 60.0,
        "slide_acceleration_mm_s2": 500.0,
        "encoder_on_motor": True,
        "dress_s": 8.0,
    }
    return _Habits(traits, {"power_lag_ms": 100.0, "force_sensor": False})


def _worn_slide(_config: Config, _rng: random.Random) -> _Habits:
    """Sound sensors, and a slide that does not do what its motor's encoder says."""
    traits = {
        "scan_ms": 4.0,
        "position_resolution_um": 0.5,
        "position_noise_um": 0.0,
        "slide_lag_ms": 30.0,
        "slide_acceleration_mm_s2": 50.0,
        "backlash_um": 5.0,
        "stick_slip_um": 2.0,
        "encoder_on_motor": True,
    }
    return _Habits(traits, {})


def _ordinary(config: Config, rng: random.Random) -> _Habits:
    """Every habit by itself, anywhere in its range."""
    draw = rng.uniform

    def log_draw(low: float, high: float) -> float:
        return math.exp(draw(math.log(low), math.log(high)))

    def on_share(share: float, habit: dict[str, Any]) -> dict[str, Any]:
        return habit if rng.random() < share else {}

    shortest_ms, longest_ms = _POWER_LAG_MS
    data_sheet_ms = float(round(draw(shortest_ms, longest_ms)))
    coarsest_w = max(_load_step_w(config), _FINEST_POWER_STEP_W)
    traits = {
        "scan_ms": draw(1, 20),
        "power_lag_ms": min(max(data_sheet_ms * draw(0.85, 1.15), shortest_ms), longest_ms),
        "power_period_ms": draw(2, 50),
        "power_resolution_w": log_draw(_FINEST_POWER_STEP_W, coarsest_w),
        "power_noise_w": draw(0, 20),
        "position_resolution_um": log_draw(0.01, 1),
        "work_slip": draw(0, 0.1),
        "slide_lag_ms": draw(5, 80),
        "slide_acceleration_mm_s2": log_draw(20, 2000),
        "encoder_on_motor": rng.random() < 0.75,
        "hardness_spread": draw(0.07, 0.2),
        "force_exponent": draw(0.6, 1),
        "gauge_late_parts": rng.randint(0, 6),
        "load_s": draw(0.3, 1.2),
        "dress_s": draw(5, 30),
    }
    cbn_wheel = {
        "blunt_after_dress": draw(0.2, 0.6),
        "opening_parts": draw(1, 3),
        "wheel_life_parts": draw(200, 600),
        "wear_um_per_part": config.wheel.wear_um_per_part * draw(0.1, 0.3),
    }
    traits |= on_share(1 / 5, cbn_wheel)
    traits |= on_share(1 / 4, {"power_noise_w": 0.0, "power_ripple_w": 0.0})
    traits |= on_share(2 / 3, {"backlash_um": draw(0, 5)})
    traits |= on_share(1 / 2, {"stick_slip_um": draw(0, 2)})
    gauges: list[dict[str, Any]] = [{}, {"gauge_every_parts": 10}, {"post_process_gauge": False}]
    (gauge,) = rng.choices(gauges, (70, 15, 15))
    return _Habits(traits | gauge, {"power_lag_ms": data_sheet_ms})


MACHINE_KINDS: dict[str, Callable[[Config, random.Random], _Habits]] = {
    "clean": _clean,
    "retrofit": _retrofit,
    "drive": _drive,
    "worn-slide": _worn_slide,
    "ordinary": _ordinary,
}
