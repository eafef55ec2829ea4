"""Spindle power: what the cut draws, and what the transducer shows of it."""

from typing import TYPE_CHECKING

from plant_models.systems import named_system

if TYPE_CHECKING:
    from control import TransferFunction


def cutting_power_w(force_n: float, wheel_speed_m_s: float, force_ratio: float) -> float:
    """The tangential force is the normal one over the force ratio."""
    return force_n * wheel_speed_m_s / force_ratio


def power_transducer(lag_s: float) -> "TransferFunction":
    return named_system("transducer", "power_w", "measured_power_w", [1], [lag_s, 1])
