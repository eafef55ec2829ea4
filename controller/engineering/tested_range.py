"""The range of machines and jobs that the controller is tested on, for `check` and `analyze`."""

from typing import NamedTuple

from controller.config.schema import Config
from controller.core.learning.learned import Learned


class Span(NamedTuple):
    name: str
    unit: str
    least: float
    most: float

    def __str__(self) -> str:
        start = f"{self.least:g} to" if self.least else "up to"
        return f"{start} {self.most:g} {self.unit}"


TESTED = {
    "tau_rev": Span("τ", "revolutions", 0.2, 40),
    "work_speed_rev_s": Span("the work speed", "rev/s", 0.8, 25),
    "stiffness_n_um": Span("the stiffness", "N/µm", 0.7, 40),
    "power_lag_ms": Span("the power's lag", "ms", 0, 250),
    "power_update_ms": Span("the time between updates of the power", "ms", 0, 50),
    "scan_ms": Span("the PLC's scan", "ms", 0, 20),
    "position_step_um": Span("the position's step", "µm", 0, 1),
    "servo_lag_ms": Span("the slide's lag", "ms", 0, 80),
    "backlash_um": Span("the backlash", "µm", 0, 5),
}


class Reading(NamedTuple):
    key: str  # in TESTED
    value: float
    source: str  # configured, from the model, learned, measured or assumed

    @property
    def is_tested(self) -> bool:
        """Judged as it is shown, so that a value at the limit is never said to be beyond it."""
        span = TESTED[self.key]
        return span.least <= float(f"{self.value:.3g}") <= span.most

    @property
    def amount(self) -> str:
        return f"{self.value:.3g} {TESTED[self.key].unit} ({self.source})"

    @property
    def complaint(self) -> str:
        span = TESTED[self.key]
        return f"{span.name} is {self.amount}, outside what is tested: {span}"


def readings(config: Config, learned: Learned | None, assumed_tau_s: float) -> dict[str, Reading]:
    """What is known without asking the machine. What was learned outranks the model."""
    model, work_rev_s = config.model, config.part.speed_rev_s
    tau_s, tau_source = model.tau_s or assumed_tau_s, "from the model" if model.tau_s else "assumed"
    stiffness_n_um = model.stiffness_n_um or config.machine.stiffness_n_um
    stiffness_source = "from the model" if model.stiffness_n_um else "configured"
    if learned and learned.last_cycle_s:  # until a ring is ground, it holds only first guesses
        identified = learned.machine.identified(config)
        tau_s, stiffness_n_um = identified.tau_s, identified.stiffness_n_um.mean
        tau_source = stiffness_source = "learned"
    found = [
        Reading("tau_rev", tau_s * work_rev_s, tau_source),
        Reading("work_speed_rev_s", work_rev_s, "configured"),
        Reading("stiffness_n_um", stiffness_n_um, stiffness_source),
        Reading("power_lag_ms", config.sensors.power_lag_ms, "configured"),
    ]
    if slide := learned and learned.slide_measured():
        found.append(Reading("servo_lag_ms", max(slide.lag_ms, 0.0), "learned"))
        found.append(Reading("backlash_um", slide.backlash_um, "learned"))
    return {reading.key: reading for reading in found}


def tau_caveat(found: dict[str, Reading]) -> str | None:
    tau = found["tau_rev"]
    if tau.source != "assumed":
        return None
    return (
        f"τ is only assumed, at {tau.value:.3g} revolutions (tested: {TESTED['tau_rev']}); "
        "--model or --data gives a measured one"
    )
