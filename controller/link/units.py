"""The units in which a PLC may hold each signal, as multiples of the contract's."""

import math

from controller.config.link import Signal

_LENGTH = {"um": 1.0, "mm": 1e3, "nm": 1e-3, "m": 1e6, "in": 25_400.0}
_FEED = {
    f"{length}/{time}": um / seconds
    for length, um in _LENGTH.items()
    for time, seconds in (("s", 1), ("min", 60))
}
_POWER = {"W": 1.0, "kW": 1e3, "hp": 745.69987}
_FORCE = {"N": 1.0, "daN": 10.0, "kN": 1e3, "kgf": 9.80665, "lbf": 4.4482216}
_TURNING = {"rev/s": 1.0, "rpm": 1 / 60, "Hz": 1.0, "rad/s": 1 / math.tau}
_SURFACE_SPEED = {"m/s": 1.0, "m/min": 1 / 60, "ft/min": 0.3048 / 60}

# The contract's own unit comes first.
UNITS = {
    "clock_us": {"us": 1.0, "ms": 1e3, "s": 1e6, "ns": 1e-3},
    "position_um": _LENGTH,
    "power_w": _POWER,
    "force_n": _FORCE,
    "wheel_speed_m_s": _SURFACE_SPEED,
    "work_speed_rev_s": _TURNING,
    "gauge_um": _LENGTH,
    "measured_error_um": _LENGTH,
    "target_um": _LENGTH,
    "feed_um_s": _FEED,
    "trip_force_n": _FORCE,
    "trip_power_w": _POWER,
    "override_percent": {"%": 1.0, "fraction": 100.0},
}


def contract_unit(name: str) -> str:
    """As people write it; empty for a code or a counter."""
    return next(iter(UNITS.get(name, [""]))).replace("u", "µ")


def units_of(name: str, wheel_diameter_mm: float) -> dict[str, float]:
    if name != "wheel_speed_m_s":
        return UNITS[name]
    turn_m = math.pi * wheel_diameter_mm / 1000
    return UNITS[name] | {unit: rev_s * turn_m for unit, rev_s in _TURNING.items()}


def unit_factor(name: str, signal: Signal, wheel_diameter_mm: float) -> float:
    """Contract units per unit of the signal; ValueError if the unit does not suit it."""
    units = units_of(name, wheel_diameter_mm)
    if units is _POWER:
        if signal.unit == "%" and signal.rated_w is None:
            raise ValueError('unit = "%" and rated_w must be given together')
        units = units | {"%": (signal.rated_w or math.nan) / 100}
    unit = (signal.unit or next(iter(units))).replace("µ", "u").replace("μ", "u")
    if unit not in units:
        raise ValueError(f"unit must be one of {', '.join(units)}, not {signal.unit!r}")
    if signal.diameter and UNITS[name] not in (_LENGTH, _FEED):
        raise ValueError("diameter is only for lengths and feeds")
    return units[unit] / (2 if signal.diameter else 1)
