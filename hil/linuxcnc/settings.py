"""The values of `grinder.ini` for one simulated machine."""

from controller.config.schema import Config
from controller.errors import InputError
from hil.grinder.own_program import set_up, trip_power_w
from hil.grinder.traits import Traits
from hil.grinder.wheel import Wheel
from hil.serve.endpoint import Endpoint

Values = dict[str, dict[str, object]]


def settings(config: Config, traits: Traits, wheel: Wheel, endpoint: Endpoint) -> Values:
    machine, assist, fixed = config.machine, config.assist, config.cycle.fixed
    assert assist is not None
    own = set_up(config, traits, wheel)
    speed_mm_s, home_mm = machine.max_feed_um_s / 1e3, machine.home_um / 1e3
    limits: dict[str, object] = {"max_velocity": speed_mm_s}
    if traits.slide_acceleration_mm_s2:
        limits["max_acceleration"] = traits.slide_acceleration_mm_s2
    feeds = {"gap_feed_um_s", "rough_feed_um_s", "finish_feed_um_s"}
    return {
        "SPARKOUT": {
            "host": endpoint.host,
            "port": endpoint.port,
            **machine.model_dump(include={"home_um", "overtravel_um", "max_feed_um_s"}),
            **assist.model_dump(include={"rapid_end_um", "max_override_percent", *feeds}),
            "watchdog_s": assist.watchdog_ms / 1e3,
        },
        "OWN_PROGRAM": {
            "rapid_end_um": config.part.stock_um
            + config.part.stock_spread_um
            + fixed.safety_gap_um,
            **fixed.model_dump(include={"finish_travel_um", "spark_out_s", *feeds}),
            **own._asdict(),
            "trip_power_w": trip_power_w(config, traits),
        },
        "TRAJ": {"max_linear_velocity": speed_mm_s},
        "AXIS_X": limits,
        "JOINT_0": limits | {"home": home_mm, "home_offset": home_mm},
    }


def with_values(ini: str, values: Values) -> str:
    """Line by line, since a key such as HALFILE may be repeated."""
    left = {(section, key.upper()): v for section in values for key, v in values[section].items()}
    lines, section = [], ""
    for line in ini.splitlines():
        section = line.strip("[] ") if line.startswith("[") else section
        key = line.partition("=")[0].strip()
        lines.append(f"{key} = {left.pop((section, key))}" if (section, key) in left else line)
    if left:
        raise InputError(f"grinder.ini lacks {', '.join(f'[{s}]{key}' for s, key in left)}")
    return "\n".join(lines) + "\n"
