"""One simulated machine's assisted program, set up by someone who knows its true values."""

import numpy as np

from controller.config.load import with_changes
from controller.config.schema import Config
from controller.engineering.assisted.conditions import Cut, Lags
from controller.engineering.assisted.program import assisted_program
from hil.grinder.kinds import Machine
from hil.grinder.own_program import set_up
from hil.grinder.wheel import Wheel


def set_up_assist(
    machine: Machine, rings: int, max_override_percent: int, period_ms: float | None = None
) -> Config:
    """The machine's configuration with its `[assist]` table, for a batch of `rings`."""
    config, traits = machine
    period_ms = period_ms or config.cycle.period_ms
    wheel = Wheel(config, traits, np.random.default_rng(0))
    ages = range(min(set_up(config, traits, wheel).dress_parts, rings) + 1)

    def finish_um_s(age: int) -> float:
        return wheel.law(age, 1.0).rate_um_s(config.cycle.finish_force_n)

    cut = Cut(
        traits.stiffness_n_um,
        wheel.law(min(ages, key=finish_um_s), 1 + traits.hardness_spread),
        wheel.law(max(ages, key=finish_um_s), 1 - traits.hardness_spread),
        traits.stick_slip_um,
    )
    lags = Lags(
        max(period_ms, traits.scan_ms) / 1e3,
        (traits.slide_lag_ms + traits.reaction_ms) / 1e3,
        traits.power_period_ms / 1e3,
    )
    table = assisted_program(config, cut, lags, max_override_percent).model_dump()
    changes = {"machine": {"interface": "assist"}, "cycle": {"period_ms": period_ms}}
    return with_changes(config, changes | {"assist": table})
