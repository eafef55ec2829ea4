"""What sets one simulated machine apart from the next, and from its configuration."""

import math
import random
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from controller.config.schema import Config
from controller.config.section import Radial, Section, validate
from controller.contract import CLOCK_WRAP_US
from controller.physics import nominal_tau_s

# The ranges below suit a job of this size, and are scaled to others.
_FINISH_FORCE_N = 70.0
_ROUGH_POWER_W = 2250.0
_STOCK_UM = 155.0


class Traits(Section):
    """True values. The controller is told none of them."""

    stiffness_n_um: float = Field(ge=0.01, le=10_000)
    # At the rough force, freshly dressed; a CBN wheel's once it has opened.
    cutting_stiffness_n_s_um: float = Field(ge=1e-4, le=1e6)
    threshold_force_n: float = Field(ge=0, le=100_000)
    force_exponent: float = Field(ge=0.3, le=1.5)
    force_ratio: float = Field(ge=0.1, le=100)

    # It goes on dulling after this.
    wheel_life_parts: float = Field(ge=0.5, le=1e9)
    # The share of the removal rate at the rough force that is lost by then.
    bite_loss: float = Field(ge=0, le=0.95)
    # Above 1, the wheel dulls late.
    dulling_exponent: float = Field(ge=0.2, le=5)
    wear_um_per_part: Radial = Field(ge=0, le=100)
    # The wheel's age at the start.
    parts_since_dress: int = Field(default=0, ge=0, le=65_535)
    # A CBN wheel's share of extra force above the threshold; it falls by e every `opening_parts`.
    blunt_after_dress: float = Field(default=0, ge=0, le=2)
    opening_parts: float = Field(default=2, ge=0.1, le=1000)

    # Over the configured constants of the heat and roughness models.
    heat_factor: float = Field(default=1, ge=0.1, le=10)
    roughness_factor: float = Field(default=1, ge=0.1, le=10)
    roughness_floor_factor: float = Field(default=1, ge=0.1, le=10)
    roughness_settling_factor: float = Field(default=1, ge=0.1, le=10)

    # Both spreads are either way, from ring to ring.
    hardness_spread: float = Field(default=0.07, ge=0, le=0.9)
    stock_spread_um: Radial = Field(ge=0, le=10_000)
    # The largest amplitude; 3, 5 and 7 lobes reach 50, 20 and 10 % of it.
    ovality_um: float = Field(ge=0, le=1000)
    # The ring turns more slowly than reported, by this share. It is judged by its true turn.
    work_slip: float = Field(default=0, ge=0, le=0.5)

    slide_lag_ms: float = Field(ge=0.1, le=1000)
    # Limits the set point, which overruns a target that is set too near to stop at.
    slide_acceleration_mm_s2: float | None = Field(default=None, ge=0.1, le=1e6)
    # This much of a step back is lost, and of the next step forward.
    backlash_um: Radial = Field(default=0, ge=0, le=100)
    # Below 50 µm/s, either way, the slide stands until it is this far behind, then jumps.
    stick_slip_um: Radial = Field(default=0, ge=0, le=100)
    # Thermal growth, and its time constant. A dress takes up what has grown.
    growth_um: Radial = Field(ge=-100, le=100)
    warm_up_s: float = Field(ge=1, le=1e6)
    coolant_drag_w: float = Field(ge=0, le=1e8)
    # The coolant's push, and the gap over which it falls by e.
    wedge_force_n: float = Field(ge=0, le=10_000)
    wedge_gap_um: float = Field(ge=1, le=100)

    # Cold, and the change once warm.
    idle_power_w: float = Field(ge=0, le=1e8)
    idle_drift_w: float = Field(ge=-1e8, le=1e8)
    # The transducer's lag, and how often it updates.
    power_lag_ms: float = Field(ge=0.1, le=5000)
    power_period_ms: float = Field(ge=0, le=1000)
    power_resolution_w: float = Field(default=0, ge=0, le=1e8)
    # Noise is rms, and ripple an amplitude at the wheel's speed. A dropout reads 0.
    power_noise_w: float = Field(ge=0, le=1e8)
    power_ripple_w: float = Field(ge=0, le=1e8)
    power_dropout_share: float = Field(ge=0, le=1)
    force_zero_n: float = Field(ge=-1e5, le=1e5)
    force_drift_n: float = Field(ge=-1e5, le=1e5)
    force_lag_ms: float = Field(ge=0.01, le=1000)
    force_noise_n: float = Field(ge=0, le=1e5)
    force_ripple_n: float = Field(ge=0, le=1e5)
    position_noise_um: Radial = Field(ge=0, le=100)
    position_resolution_um: Radial = Field(default=0, ge=0, le=100)
    # There it shows neither backlash nor stick-slip. The servo always closes on the motor.
    encoder_on_motor: bool = False

    in_process_gauge: bool = False
    post_process_gauge: bool = True
    # It measures the parts whose number is a multiple of this.
    gauge_every_parts: int = Field(default=1, ge=1, le=1000)
    gauge_late_parts: int = Field(ge=0, le=1000)
    # Of both gauges.
    gauge_noise_um: Radial = Field(ge=0, le=100)
    # Outliers of 3 to 15 µm, and rings that are not measured.
    gauge_wild_share: float = Field(default=0.02, ge=0, le=1)
    gauge_skip_share: float = Field(default=0.03, ge=0, le=1)

    # Once a scan the PLC takes the last command, checks its trips and latches the status, clock
    # included. At 0 it does so at least every 2 ms.
    scan_ms: float = Field(default=0, ge=0, le=1000)
    # Assist: delays each change of feed, though the status shows the new stage at once.
    reaction_ms: float = Field(default=0, ge=0, le=1000)
    # Assist: the machine's own dress count; by default a setter's choice.
    own_dress_parts: int | None = Field(default=None, ge=1, le=65_535)
    load_s: float = Field(ge=0.01, le=3600)
    unload_s: float = Field(ge=0.01, le=3600)
    dress_s: float = Field(ge=0.01, le=3600)
    clock_start_us: int = Field(ge=0, lt=CLOCK_WRAP_US)


def draw_traits(
    config: Config, seed: int, overrides: Mapping[str, Any] | None = None, source: object = "plant"
) -> Traits:
    """The machine of this seed. A bad key in `overrides` is an InputError that names `source`."""
    values = narrow_draw(config, seed) | _identified(config)
    values |= overrides or {}
    if config.model.tau_s and "cutting_stiffness_n_s_um" not in (overrides or {}):
        stiffness_n_um = validate(Traits, values, source).stiffness_n_um
        values["cutting_stiffness_n_s_um"] = config.model.tau_s * stiffness_n_um
    return validate(Traits, values, source)


def rough_power_w(config: Config) -> float:
    return config.cycle.rough_force_n * config.wheel.speed_m_s / config.wheel.force_ratio


def narrow_draw(config: Config, seed: int) -> dict[str, Any]:
    """A machine in good order. Stored seeds rely on the order of these draws."""
    rng = random.Random(f"traits {seed}")
    draw, wheel, sensors = rng.uniform, config.wheel, config.sensors
    stiffness_n_um = config.machine.stiffness_n_um
    newtons = config.cycle.finish_force_n / _FINISH_FORCE_N
    watts = rough_power_w(config) / _ROUGH_POWER_W
    return {
        "stiffness_n_um": stiffness_n_um * draw(0.75, 1.25),
        "cutting_stiffness_n_s_um": stiffness_n_um * nominal_tau_s(config) * draw(0.85, 1.15),
        "threshold_force_n": newtons * draw(7, 13),
        "force_exponent": draw(0.7, 1.0),
        "force_ratio": wheel.force_ratio * draw(0.98, 1.02),
        "wheel_life_parts": math.exp(draw(math.log(8), math.log(60))),
        "bite_loss": draw(0.4, 0.5),
        "dulling_exponent": draw(0.8, 1.3),
        "wear_um_per_part": wheel.wear_um_per_part * draw(0.75, 1.25),
        "stock_spread_um": config.part.stock_spread_um,
        "ovality_um": 3.0 * min(1.0, config.part.stock_um / _STOCK_UM),
        "slide_lag_ms": draw(8, 13),
        "growth_um": rng.choice((-1, 1)) * draw(1, 2),
        "warm_up_s": draw(120, 600),
        "coolant_drag_w": watts * draw(60, 200),
        "wedge_force_n": newtons * draw(2, 5),
        "wedge_gap_um": draw(4, 12),
        "idle_power_w": sensors.idle_power_w * draw(0.92, 1.12),
        "idle_drift_w": -sensors.idle_power_w * draw(0.03, 0.1),
        "power_lag_ms": sensors.power_lag_ms * draw(0.85, 1.15),
        "power_period_ms": draw(10, 20),
        "power_noise_w": watts * draw(6, 18),
        "power_ripple_w": watts * draw(5, 20),
        "power_dropout_share": draw(0.001, 0.004),
        "force_zero_n": newtons * draw(-12, 12),
        "force_drift_n": newtons * draw(-6, 6),
        "force_lag_ms": draw(sensors.force_lag_ms / 6, sensors.force_lag_ms),
        "force_noise_n": newtons * draw(0.7, 2.2),
        "force_ripple_n": newtons * draw(0.5, 2),
        "position_noise_um": draw(0.01, 0.05),
        "gauge_late_parts": rng.randint(0, 3),
        "gauge_noise_um": draw(0.1, 0.3),
        "load_s": draw(0.5, 0.9),
        "unload_s": draw(0.4, 0.6),
        "dress_s": draw(2, 4),
        # Half of all machines see their clock wrap within the first minute.
        "clock_start_us": CLOCK_WRAP_US - rng.randint(1, rng.choice((60_000_000, CLOCK_WRAP_US))),
    } | _surface_draw(seed)


def _surface_draw(seed: int) -> dict[str, float]:
    draw = random.Random(f"surface {seed}").uniform
    return {
        "heat_factor": draw(0.97, 1.03),
        "roughness_factor": draw(0.9, 1.1),
        "roughness_floor_factor": draw(0.9, 1.1),
        "roughness_settling_factor": draw(0.9, 1.1),
    }


def identified_cut(config: Config) -> dict[str, float]:
    """What `--model` knows about a real machine is taken as it stands."""
    model = config.model
    known = {
        "stiffness_n_um": model.stiffness_n_um,
        "threshold_force_n": model.threshold_force_n,
        "force_exponent": model.force_exponent,
    }
    return {key: value for key, value in known.items() if value is not None}


def _identified(config: Config) -> dict[str, float]:
    model, known = config.model, identified_cut(config)
    if model.tau_s:
        known.setdefault("force_exponent", 1.0)
    if model.stiffness_n_um or model.tau_s:
        # These were identified with the rest, or the rest was fitted on the strength of them.
        known["force_ratio"] = config.wheel.force_ratio
        known["power_lag_ms"] = config.sensors.power_lag_ms
        known["idle_power_w"] = config.sensors.idle_power_w
    return known
