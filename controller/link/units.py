"""The units in which a PLC may hold each signal, as multiples of the contract's."""

from controller import units
from controller.config.link import Signal
from controller.units import Kind

# The contract's own unit is each kind's first.
UNITS = {
    "clock_us": units.TIME,
    "position_um": units.LENGTH,
    "power_w": units.POWER,
    "force_n": units.FORCE,
    "wheel_speed_m_s": units.SURFACE_SPEED,
    "work_speed_rev_s": units.TURNING,
    "gauge_um": units.LENGTH,
    "measured_error_um": units.LENGTH,
    "target_um": units.LENGTH,
    "feed_um_s": units.FEED,
    "trip_force_n": units.FORCE,
    "trip_power_w": units.POWER,
    "override_percent": units.SHARE,
}


def contract_unit(name: str) -> str:
    """As people write it; empty for a code or a counter."""
    return next(iter(UNITS[name].usual)) if name in UNITS else ""


def _kind(name: str, wheel_diameter_mm: float) -> Kind:
    return units.rim_speed(wheel_diameter_mm) if name == "wheel_speed_m_s" else UNITS[name]


def units_of(name: str, wheel_diameter_mm: float) -> list[str]:
    return _kind(name, wheel_diameter_mm).typeable


def unit_factor(name: str, signal: Signal, wheel_diameter_mm: float) -> float:
    """Contract units per unit of the signal; ValueError if the unit does not suit it."""
    kind, own = _kind(name, wheel_diameter_mm), contract_unit(name)
    if signal.diameter and kind not in (units.LENGTH, units.FEED):
        raise ValueError("diameter is only for lengths and feeds")
    if kind is units.POWER and signal.unit == "%":
        if signal.rated_w is None:
            raise ValueError('unit = "%" and rated_w must be given together')
        return signal.rated_w / 100
    symbol = kind.symbol(signal.unit or own)
    if symbol is None:
        offered = units_of(name, wheel_diameter_mm) + ["%"] * (kind is units.POWER)
        raise ValueError(f"unit must be one of {', '.join(offered)}, not {signal.unit!r}")
    return kind.convert(1.0, symbol, own) / (2 if signal.diameter else 1)
