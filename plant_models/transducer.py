"""Spindle power: what the cut draws, and what the transducer shows of it."""

import control


def cutting_power_w(force_n: float, wheel_speed_m_s: float, force_ratio: float) -> float:
    """The tangential force is the normal one over the force ratio."""
    return force_n * wheel_speed_m_s / force_ratio


def power_transducer(lag_s: float) -> control.TransferFunction:
    return control.tf(
        [1], [lag_s, 1], inputs="power_w", outputs="measured_power_w", name="transducer"
    )
