"""The sections that describe the machine, the part and its cycle."""

from typing import Literal

from pydantic import Field

from controller.config.section import Radial, Section
from controller.contract import Stage

StrategyName = Literal["adaptive", "threshold", "fixed", "monitor"]


class Machine(Section):
    """The grinder. Position grows into the work, and 0 is finished size."""

    name: str = Field(default="grinder", max_length=200, description="Shown in pages and reports.")
    interface: Literal["position", "assist"] = Field(
        default="position",
        description="`assist` keeps the machine's own cycle; `position` hands over its slide.",
    )
    home_um: Radial = Field(
        ge=-100_000, lt=0, description="Where the slide waits, in the clear; below 0."
    )
    overtravel_um: Radial = Field(
        gt=0, le=10_000, description="How far past finished size the slide may go."
    )
    max_feed_um_s: Radial = Field(ge=1, le=100_000, description="The slide's full speed.")
    stiffness_n_um: float = Field(
        ge=0.1, le=1000, description="Wheel-to-work stiffness; a guess within a quarter will do."
    )
    show_sizes_on: Literal["radius", "diameter"] = Field(
        default="radius",
        description="For the page and reports. This file, JSON, CSV and metrics stay radial.",
    )
    recipes: str | None = Field(
        default=None,
        max_length=4096,
        description="A folder with a file for each further part.",
    )


class Assist(Section):
    """What the machine's assisted program is set to; only for that interface."""

    rapid_end_um: Radial = Field(
        lt=0, description="Where the approach at full speed ends; below 0."
    )
    gap_feed_um_s: Radial = Field(
        gt=0, description="The feeds up to contact, in roughing and in finishing."
    )
    rough_feed_um_s: Radial = Field(
        gt=0, description="The feeds up to contact, in roughing and in finishing."
    )
    finish_feed_um_s: Radial = Field(
        gt=0, description="The feeds up to contact, in roughing and in finishing."
    )
    max_override_percent: int = Field(
        ge=0, le=1000, description="The most override that it takes; 0 for stage signals only."
    )
    watchdog_ms: float = Field(
        ge=10,
        le=5000,
        description="The machine retracts when the heartbeat has stood for this long.",
    )

    def feed_um_s(self, stage: int) -> float:
        if stage == Stage.GAP:
            return self.gap_feed_um_s
        if stage == Stage.ROUGH:
            return self.rough_feed_um_s
        return self.finish_feed_um_s if stage == Stage.FINISH else 0.0

    def override_percent(self, stage: int, feed_um_s: float) -> int:
        """The highest that does not feed faster than this."""
        full_um_s = self.feed_um_s(stage)
        if not (full_um_s and feed_um_s > 0.0):
            return 0
        return int(min(100 * feed_um_s / full_um_s + 1e-6, self.max_override_percent))


class Sensors(Section):
    """What the machine measures."""

    force_sensor: bool = Field(description="False: estimate the force from power and position.")
    power_lag_ms: float = Field(ge=1, le=500, description="The power transducer's time constant.")
    idle_power_w: float = Field(
        ge=0, le=1e6, description="Spindle power in the air; a guess, zeroed before each cut."
    )
    force_lag_ms: float = Field(
        default=3,
        ge=0.1,
        le=100,
        description="The most that the force sensor lags. A longer lag hides more chatter.",
    )


class Wheel(Section):
    """The grinding wheel and when it is dressed."""

    diameter_mm: float = Field(ge=1, le=3000, description="The wheel's diameter.")
    speed_m_s: float = Field(ge=1, le=300, description="The wheel's surface speed.")
    force_ratio: float = Field(
        ge=0.5, le=20, description="Normal over tangential force, just after dressing."
    )
    wear_um_per_part: Radial = Field(ge=0, le=50, description="A first guess.")
    max_parts_per_dress: int = Field(
        ge=1, le=65_535, description="Dress after this many parts at the latest."
    )
    min_bite_loss: float = Field(
        default=0.42,
        ge=0.05,
        le=0.9,
        description="No dress to save time until the removal rate has fallen by this share.",
    )
    max_bite_loss: float = Field(
        default=0.48,
        ge=0.05,
        le=0.9,
        description="Dress before the removal rate has fallen by this share.",
    )


class Part(Section):
    """The ring and its tolerances."""

    name: str = Field(default="part", max_length=200, description="Shown in pages and reports.")
    recipe: int = Field(
        default=1, ge=0, le=65_535, description="The number by which the PLC or the page picks it."
    )
    diameter_mm: float = Field(ge=0.5, le=3000, description="Of the surface that is ground.")
    width_mm: float = Field(ge=0.1, le=1000, description="Of the surface that is ground.")
    internal: bool = Field(default=False, description="True for a bore.")
    held_by: Literal["shoes", "chuck", "centres"] = Field(
        default="shoes",
        description="Shoes under the ground surface can grow lobes on it.",
    )
    speed_rev_s: float = Field(ge=0.2, le=50, description="The work speed.")
    stock_um: Radial = Field(gt=0, le=10_000, description="The blank's mean stock.")
    stock_spread_um: Radial = Field(ge=0, le=5000, description="How far it varies, either way.")
    size_tolerance_um: Radial = Field(gt=0, le=1000, description="The size tolerance, either way.")
    roundness_um: float = Field(gt=0, le=1000, description="Allowed roundness, peak to valley.")
    roughness_ra_um: float | None = Field(
        default=None, ge=0.01, le=25, description="If set, the most Ra that a good ring may have."
    )
    waviness_um: float | None = Field(
        default=None,
        gt=0,
        le=1000,
        description="Allowed height of 10 or more waves a turn, peak to valley.",
    )


class ThresholdCycle(Section):
    """The three feeds of the `threshold` strategy."""

    gap_feed_um_s: Radial = Field(default=400, gt=0, description="Up to contact.")
    rough_feed_um_s: Radial = Field(default=60, gt=0, description="While below the force limit.")
    finish_feed_um_s: Radial = Field(default=12, gt=0, description="Close to the force limit.")


class FixedCycle(Section):
    """The positions, feeds and timer of the `fixed` strategy."""

    safety_gap_um: Radial = Field(
        default=10, ge=0, description="The rapid approach ends this far before the largest stock."
    )
    rough_feed_um_s: Radial = Field(default=33, gt=0, description="Up to the finish travel.")
    finish_feed_um_s: Radial = Field(default=8, gt=0, description="Over the finish travel.")
    finish_travel_um: Radial = Field(default=30, ge=0, description="The last part of the infeed.")
    spark_out_s: float = Field(default=1.25, ge=0, le=120, description="The dwell at size.")


class Cycle(Section):
    """The strategy and the limits that it holds. Forces are normal forces."""

    strategy: StrategyName = Field(default="adaptive", description="How the slide is fed.")
    period_ms: float = Field(
        default=2, ge=0.5, le=50, description="The shortest tick; a slow link lengthens it."
    )
    rough_force_n: float = Field(ge=1, le=100_000, description="Held while roughing.")
    finish_force_n: float = Field(ge=1, le=100_000, description="Held while finishing.")
    finish_stock_um: Radial = Field(gt=0, description="Finishing is planned to start here.")
    min_finish_stock_um: Radial = Field(ge=0, description="Finishing must have started by here.")
    final_depth_um: Radial = Field(
        gt=0, le=100, description="The most that the last revolution may cut."
    )
    spark_out_revs: float = Field(
        default=1,
        ge=0,
        le=100,
        description="The ring ends with this many revolutions at `final_depth_um` or less, still "
        "in contact.",
    )
    max_cutting_power_w: float = Field(ge=1, le=1e6, description="The power limit, above idle.")
    trip_force_n: float = Field(ge=1, le=200_000, description="The PLC trips above this force.")
    max_temperature_c: float | None = Field(
        default=None,
        ge=100,
        le=1500,
        description="If set, power is held below what heats the surface to this.",
    )
    watch_burn: bool = Field(
        default=True,
        description="False: a ring is passed even if burn or tempering is predicted.",
    )
    watch_vibration: bool = Field(
        default=True, description="False: chatter and wheel lobes are not looked for."
    )
    own_cycle_s: float | None = Field(
        default=None,
        gt=0,
        le=3600,
        description="The machine's own time from loaded to retract. The time saved is shown "
        "against it until one of its own rings is timed.",
    )
    threshold: ThresholdCycle = ThresholdCycle()
    fixed: FixedCycle = FixedCycle()
