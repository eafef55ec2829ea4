"""A machine with two parts, both quick to grind."""

from controller.config.load import with_changes
from tests.daemons import saved, short_rings

SECOND = """\
[part]
name = "Second"
recipe = 2
diameter_mm = 42
width_mm = 11
speed_rev_s = 8
stock_um = 45
stock_spread_um = 5
size_tolerance_um = 3
roundness_um = 1.2
[cycle]
rough_force_n = 160
finish_force_n = 65
finish_stock_um = 15
min_finish_stock_um = 6
final_depth_um = 0.4
max_cutting_power_w = 2600
trip_force_n = 240
"""


def two_parts(folder, **changes):
    """The path of the machine's file."""
    (folder / "parts").mkdir()
    (folder / "parts" / "second.toml").write_text(SECOND)
    config = with_changes(
        short_rings(), {"machine": {"recipes": "parts"}, "cycle": {"period_ms": 8}}
    )
    return saved(with_changes(config, changes), folder)
