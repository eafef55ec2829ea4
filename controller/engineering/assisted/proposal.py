"""Assisted programs to paste, and what they would save: for `analyze` and the monitor."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from controller.config.grinding import Assist
from controller.config.schema import Config
from controller.engineering.assisted.conditions import (
    HARDNESS_SPREAD,
    Lags,
    dull_bite_loss,
    expected_cut,
    expected_wheels,
)
from controller.engineering.assisted.program import (
    ADVICE_KINDS,
    advice_kind,
    assisted_program,
    held_rough_n,
    table_text,
)
from controller.engineering.assisted.timing import assisted_cycle_s

INTRODUCTIONS = {"override": "With a feed override", "contacts": "With contacts only"}


class Program(NamedTuple):
    assist: Assist
    cycle_s: dict[str, float]  # on a fresh wheel, and on a dull one


@dataclass(frozen=True)
class Proposal:
    config: Config
    lags: Lags
    own_s: float
    programs: dict[str, Program]  # by kind of advice

    def saving_s(self, kind: str) -> dict[str, float]:
        return {wheel: self.own_s - s for wheel, s in self.programs[kind].cycle_s.items()}

    def saving_text(self, kind: str) -> str:
        fresh, dull = (difference_text(self.own_s, s) for s in self.programs[kind].cycle_s.values())
        return (
            f"{INTRODUCTIONS[kind]}, {held_forces_text(self.config)}: "
            f"a ring takes {fresh} on a fresh wheel, {dull} on a dull one."
        )

    @property
    def tables(self) -> list[str]:
        return [
            f"# {INTRODUCTIONS[kind]}\n{table_text(program.assist)}"
            for kind, program in self.programs.items()
        ]

    @property
    def basis(self) -> str:
        config, lags = self.config, self.lags
        return (
            "The forces are less where the burn limit asks it. The times are for "
            f"{config.part.stock_um:g} µm of stock, from the end of the rapid to the retract, "
            "once the machine is learned. "
            f"Assumed: hardness within ±{HARDNESS_SPREAD:.0%}, a dress when the wheel has lost "
            f"{dull_bite_loss(config):.0%} of its sharpness, "
            f"a period of {1e3 * lags.period_s:.3g} ms, "
            f"a slide that lags by {1e3 * lags.servo_s:.0f} ms, and power that is updated every "
            f"{1e3 * lags.power_update_s:.0f} ms. Set the machine's assisted program to the same "
            'values as the table, and machine.interface to "assist".'
        )

    def as_json(self) -> dict[str, Any]:
        programs = {
            kind: {
                "assist": program.assist.model_dump(),
                "cycle_s": program.cycle_s,
                "saving_s": self.saving_s(kind),
            }
            for kind, program in self.programs.items()
        }
        return {"own_cycle_s": self.own_s, **programs, "basis": self.basis}


def held_forces_text(config: Config) -> str:
    """The configuration's own figures, so that a reader finds them there."""
    cycle = config.cycle
    rough = f"{cycle.rough_force_n:g} N"
    if held_rough_n(config) < cycle.rough_force_n:
        rough = f"up to {rough} and {cycle.max_cutting_power_w:g} W"
    return f"at {rough} in roughing and {cycle.finish_force_n:g} N in finishing"


def difference_text(own_s: float, cycle_s: float) -> str:
    amount = f"{abs(own_s - cycle_s):.1f} s ({100 * abs(1 - cycle_s / own_s):.0f} %)"
    return f"{amount} {'less' if cycle_s < own_s else 'more'}"


def propose(config: Config, lags: Lags, own_s: float, settled: Assist | None = None) -> Proposal:
    """For the kind of advice that the machine is configured to take, or else for both.

    A `settled` program is only timed.
    """
    percents = ADVICE_KINDS
    if config.machine.interface == "assist" and config.assist:
        percents = {advice_kind(config.assist): config.assist.max_override_percent}
    wheels = expected_wheels(config)
    programs = {}
    for kind, percent in percents.items():
        assist = settled or assisted_program(config, expected_cut(config), lags, percent)
        programs[kind] = Program(
            assist,
            {name: assisted_cycle_s(config, assist, law, lags) for name, law in wheels.items()},
        )
    return Proposal(config, lags, own_s, programs)
