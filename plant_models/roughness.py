"""The roughness that a plunge cut leaves, and how it settles in spark-out. Plain floats.

`bite_loss` is the wheel's state: the share of its removal rate that it has lost since dressing.

In a steady cut of equivalent chip thickness h = depth·vw/v,

    Ra = (floor + (reference − floor)·(h/0.1 µm)^exponent)·(1 + dulling·bite_loss)
"""

import math
from dataclasses import dataclass

REFERENCE_CHIP_UM = 0.1


@dataclass(frozen=True, slots=True)
class Roughness:
    floor_um: float  # the Ra that spark-out tends to, on a freshly dressed wheel
    reference_um: float  # its steady Ra at the reference chip thickness
    exponent: float
    dulling: float  # Ra rises by this share of the bite loss
    settling_ratio: float  # Ra's time constant over the deflection's
    work_over_wheel_speed: float
    turn_s: float

    def steady_um(self, depth_um: float, bite_loss: float) -> float:
        """The Ra that cutting this deep, revolution after revolution, ends in."""
        chip_um = max(depth_um, 0.0) * self.work_over_wheel_speed  # the equivalent chip thickness
        by_chip = math.pow(chip_um / REFERENCE_CHIP_UM, self.exponent)
        fresh_um = self.floor_um + (self.reference_um - self.floor_um) * by_chip
        return fresh_um * (1 + self.dulling * max(bite_loss, 0.0))

    def settling_s(self, tau_s: float) -> float:
        """Ra's time constant. No deflection goes faster than the ring comes round."""
        return self.settling_ratio * max(tau_s, self.turn_s)

    def step_um(
        self, ra_um: float, depth_um: float, bite_loss: float, tau_s: float, dt_s: float
    ) -> float:
        """Ra after the wheel has borne on the ring for `dt_s` more. A ring starts at 0.

        Deeper scratches are there at once, and take many passes to polish out.
        """
        steady_um = self.steady_um(depth_um, bite_loss)
        if ra_um <= steady_um:
            return steady_um
        return steady_um + (ra_um - steady_um) * math.exp(-dt_s / self.settling_s(tau_s))
