"""Numbers that are valid, but make no physical sense beside the rest of the recipe.

Nearly always they were meant in another unit. Each is held against what the recipe's forces, speeds
and sizes imply. The shares are wide: a sound job is far inside, and most slips far outside.
"""

import math
import operator
from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

from controller.config.schema import Config
from controller.quantities import unit_of

# The least and the typical length, in finishing deflections: force, and so size, is held only to
# a share of that, and a cycle needs room to build it up.
_LENGTHS = {
    "machine.home_um": (0.25, 30),
    "machine.overtravel_um": (0.05, 4),
    "assist.rapid_end_um": (0.25, 20),
    "part.stock_um": (0.25, 15),
    "part.stock_spread_um": (0.01, 2),
    "part.size_tolerance_um": (0.01, 0.3),
    "part.roundness_um": (0.003, 0.1),
    "part.waviness_um": (0.0003, 0.03),
    "cycle.finish_stock_um": (0.03, 3),
    "cycle.min_finish_stock_um": (0.01, 1.5),
    "cycle.final_depth_um": (0.001, 0.03),
    "cycle.fixed.safety_gap_um": (0.005, 1),
    "cycle.fixed.finish_travel_um": (0.01, 3),
}
# The least and the typical cut of one revolution, in `cycle.final_depth_um`.
_DEPTHS = {"gap": (1.5, 100), "rough": (1.5, 10), "finish": (0.2, 2.5)}


class Slip(NamedTuple):
    level: Literal["problem", "warning"]
    message: str


class Band(NamedTuple):
    """Where a key's size makes sense. 0 always does: it is the same in any unit."""

    key: str
    typical: float
    otherwise: str  # what a size outside would mean
    least: float = 0.0
    most: float = math.inf
    level: Literal["problem", "warning"] = "problem"

    def holds(self, value: float) -> bool:
        return not value or self.least <= abs(value) <= self.most


class _Recipe:
    """The numbers as they were probably meant, so that one slip does not cast doubt on others."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.meant: dict[str, float] = {}

    def __getitem__(self, key: str) -> float:
        table, _, name = key.rpartition(".")
        written = getattr(operator.attrgetter(table)(self.config), name, None)
        return self.meant.get(key, written or 0.0)


def slip_warnings(parts: Collection[Config]) -> list[str]:
    """For a daemon, which starts all the same: the numbers are valid."""
    return [
        f"`sparkout check` would refuse this, and it is used as written: {slip.message}"
        for slip in slips_by_part(parts)
        if slip.level == "problem"
    ]


def slips_by_part(parts: Collection[Config]) -> Iterator[Slip]:
    """Each names its part, if there are several. One that they all inherit is told once."""
    found = [(config.part, list(slips(config))) for config in parts]
    shared = [slip for slip in found[0][1] if all(slip in each for _, each in found)]
    yield from shared
    for part, each in found:
        named = f"part {part.recipe}, {part.name!r}: "
        yield from (Slip(s.level, named + s.message) for s in each if s not in shared)


def slips(config: Config) -> Iterator[Slip]:
    if config.process.double_disc:
        yield Slip(
            "problem",
            "[process.double_disc] makes this a double-disc job, which only `sparkout analyze` "
            "takes: the controller runs plunge cycles. For a plunge grinder, remove that table",
        )
        return
    recipe, reported = _Recipe(config), set[str]()
    for band in _bands(recipe):
        value, unit = recipe[band.key], unit_of(band.key)
        if band.key in reported or band.holds(value) or unit is None:
            continue
        reported.add(band.key)
        message = f"{band.key} = {value:g} is in {unit.symbol}: {band.otherwise}"
        fitting = {text: meant for text, meant in unit.readings(value).items() if band.holds(meant)}
        if fitting:
            text = min(fitting, key=lambda each: abs(math.log(abs(fitting[each]) / band.typical)))
            recipe.meant[band.key] = fitting[text]
            message += f"; did you mean {text}?"
        yield Slip(band.level, message)


def _bands(recipe: _Recipe) -> Iterator[Band]:
    """Each is worked out only when those before it have been judged."""
    yield from _speeds(recipe)
    yield from _loads(recipe)
    yield from _lengths(recipe)
    yield from _feeds(recipe)


def _speeds(recipe: _Recipe) -> Iterator[Band]:
    wheel_m_s = recipe["wheel.speed_m_s"]
    as_fast_rev_s = wheel_m_s * 1e3 / (math.pi * recipe["part.diameter_mm"])
    work_m_s = wheel_m_s * recipe["part.speed_rev_s"] / as_fast_rev_s
    yield Band(
        "part.speed_rev_s",
        as_fast_rev_s / 60,
        f"the work's surface would run at {work_m_s:.3g} m/s, beside the wheel's {wheel_m_s:g}",
        most=as_fast_rev_s / 5,
    )
    may_be_bore = recipe["wheel.diameter_mm"] < recipe["part.diameter_mm"]
    top_rpm = 250_000 if may_be_bore else 20_000  # of the fastest spindles
    rpm_mm = 60e3 * wheel_m_s / math.pi
    yield Band(
        "wheel.diameter_mm",
        10 * rpm_mm / top_rpm,
        f"the wheel would turn at {rpm_mm / recipe['wheel.diameter_mm']:.0f} rpm",
        least=rpm_mm / top_rpm,
        level="warning",
    )
    yield Band("link.contact_ms", 20, "no contact is seen so soon", least=0.1)


def _loads(recipe: _Recipe) -> Iterator[Band]:
    width_mm = recipe["part.width_mm"]
    for key, least_n_mm in (("cycle.rough_force_n", 0.2), ("cycle.finish_force_n", 0.05)):
        rubs = f"over a width of {width_mm:g} mm the wheel would only rub"
        yield Band(key, 50 * least_n_mm * width_mm, rubs, least=least_n_mm * width_mm)
    rough_n = recipe["cycle.rough_force_n"]
    trips = f"it would trip below the rough force of {rough_n:g} N"
    yield Band("cycle.trip_force_n", 1.5 * rough_n, trips, least=rough_n)
    yield Band(
        "part.width_mm",
        rough_n / 10,
        f"roughing would press with {rough_n / width_mm:.0f} N on each mm",
        least=rough_n / 100,
        level="warning",
    )
    bent_um = rough_n / recipe["machine.stiffness_n_um"]
    yield Band(
        "machine.stiffness_n_um",
        rough_n / 30,
        f"roughing would bend the machine by only {bent_um:.2g} µm",
        most=rough_n / 0.5,
    )
    rough_w = rough_n * recipe["wheel.speed_m_s"] / recipe["wheel.force_ratio"]
    takes = f"roughing at {rough_n:g} N takes {rough_w:.0f} W"
    # Below a twentieth of the rough force, a wheel typically cuts nothing.
    yield Band("cycle.max_cutting_power_w", rough_w, takes, least=rough_w / 20)
    idles = f"{takes}, and such a spindle idles at far more"
    yield Band("sensors.idle_power_w", rough_w / 3, idles, least=rough_w / 200)


def _lengths(recipe: _Recipe) -> Iterator[Band]:
    bent_um = recipe["cycle.finish_force_n"] / recipe["machine.stiffness_n_um"]
    tiny = f"that is nothing beside the {bent_um:.3g} µm by which finishing bends the machine"
    for key, (least, typical) in _LENGTHS.items():
        if _is_used(recipe.config, key):
            yield Band(key, typical * bent_um, tiny, least=least * bent_um)
    tolerance_um = recipe["part.size_tolerance_um"]
    yield Band(
        "part.roughness_ra_um",
        tolerance_um / 8,
        f"a surface so rough has no size to within ±{tolerance_um:g} µm",
        most=tolerance_um,
    )
    # What the wheel would lose if it wore by the volume that it grinds off.
    even_um = recipe["part.stock_um"] * recipe["part.diameter_mm"] / recipe["wheel.diameter_mm"]
    yield Band(
        "wheel.wear_um_per_part",
        even_um / 50,
        "the wheel would grind over 20 000 times the volume that it loses",
        least=even_um / 20_000,
        level="warning",
    )


def _feeds(recipe: _Recipe) -> Iterator[Band]:
    bent_um = recipe["cycle.rough_force_n"] / recipe["machine.stiffness_n_um"]
    key = "machine.max_feed_um_s"
    slow = f"at full speed, letting the rough force off would take {bent_um / recipe[key]:.2g} s"
    yield from _slow(Band(key, bent_um / 0.03, slow, least=bent_um / 0.3))
    rev_s, final_um = recipe["part.speed_rev_s"], recipe["cycle.final_depth_um"]
    for table in ("assist", "cycle.threshold", "cycle.fixed"):
        for stage, (least, typical) in _DEPTHS.items():
            key = f"{table}.{stage}_feed_um_s"
            if not _is_used(recipe.config, key):
                continue
            slow = (
                f"it would feed {recipe[key] / rev_s:.2g} µm a revolution, when even the last "
                f"may cut {final_um:g}"
            )
            band = Band(key, typical * final_um * rev_s, slow, least=least * final_um * rev_s)
            if recipe.config.strategy_name != "contacts" or stage == "gap":
                yield from _slow(band)
            elif stage == "rough":  # with no override, a stiff machine may have to crawl to size
                yield band._replace(least=band.least / 10)


def _slow(band: Band) -> Iterator[Band]:
    """A slow feed may be meant, but not a tenth of that."""
    yield band._replace(least=band.least / 10)
    yield band._replace(level="warning")


def _is_used(config: Config, key: str) -> bool:
    *tables, _ = key.split(".")
    if tables == ["assist"]:
        return config.machine.interface == "assist"
    return len(tables) == 1 or (
        config.machine.interface == "position" and config.cycle.strategy == tables[1]
    )
