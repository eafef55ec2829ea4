"""What an assisted program has to suit: the cut, and the lags between force and feed."""

from typing import NamedTuple

from controller.config.schema import Config
from controller.core.estimation.cut_law import CutLaw
from controller.core.messages import SlideMeasured
from controller.engineering.burn_force import Law, SteadyCut
from controller.heat_limit import BurnLimit
from controller.link.rows import STAGE_CONTACTS
from controller.physics import nominal_tau_s, nominal_threshold_n

# Typical values.
HARDNESS_SPREAD = 0.2
_FORCE_EXPONENT, _LEAST_FORCE_EXPONENT = 0.85, 0.7
_DULL_BITE_LOSS = 0.3  # with contacts, the controller dresses once the rough feed outruns the wheel
_SERVO_S = 0.06
_POWER_UPDATE_S = 0.03
_MOST_THRESHOLD_SHARE = 0.6  # of the finish force
_BURN_SHARE = 0.95  # of the heat that would stay in the ring
_SPAN_PER_LAG = 0.42  # the controller undoes a sensor's lag over this share of it


class Cut(NamedTuple):
    stiffness_n_um: float
    dullest: Law  # the hardest ring on the dullest wheel that will be met, or the bluntest
    sharpest: Law  # the softest ring on the sharpest
    jump_um: float = 0.0  # of a slide that sticks and slips


class Lags(NamedTuple):
    period_s: float  # of the link, or of the PLC's scan if that is longer
    servo_s: float = _SERVO_S  # the slide's following lag, and any relay or valve before it
    power_update_s: float = _POWER_UPDATE_S

    def unseen_s(self, config: Config, by_power: bool) -> float:
        """How far the machine's set point is ahead of the last force that was seen, at worst."""
        sensors = config.sensors
        lag_ms = sensors.power_lag_ms if by_power else sensors.force_lag_ms
        # A quiet reading may be half an update old when it comes, and then stands for a whole one.
        update_s = max(self.power_update_s if by_power else 0.0, self.period_s)
        return self.servo_s + self.period_s + 1.5 * update_s + 0.5 * _SPAN_PER_LAG * lag_ms / 1e3


def expected_lags(
    config: Config, period_s: float = 0.0, slide: SlideMeasured | None = None
) -> Lags:
    """Typical values, but for what was measured."""
    servo_s = max(slide.lag_ms, 0.0) / 1e3 if slide else _SERVO_S
    if has_contacts(config):
        servo_s += config.link.contact_ms / 1e3
    return Lags(max(period_s, config.cycle.period_ms / 1e3), servo_s)


def has_contacts(config: Config) -> bool:
    return any(getattr(config.link.advice, name) for name in STAGE_CONTACTS)


def dull_bite_loss(config: Config) -> float:
    return min(_DULL_BITE_LOSS, config.wheel.max_bite_loss)


def unburnt_n(config: Config, law: Law, force_n: float, stock_um: float) -> float:
    """This force, or less for the burn limit. A fresh wheel draws the most power for it."""
    if not config.cycle.watch_burn:
        return force_n
    cut = SteadyCut(law, config.wheel.speed_m_s / config.wheel.force_ratio, config.part.speed_rev_s)
    return cut.unburnt_n(BurnLimit(config), force_n, stock_um, _BURN_SHARE)


def expected_cut(config: Config) -> Cut:
    """From `[model]` as far as it is filled in, and typical values for hardness and dulling."""
    stiffness_n_um = config.model.stiffness_n_um or config.machine.stiffness_n_um
    return Cut(
        stiffness_n_um,
        expected_law(config, dull_bite_loss(config), 1 + HARDNESS_SPREAD, _LEAST_FORCE_EXPONENT),
        expected_law(config, 0.0, 1 - HARDNESS_SPREAD),
    )


def expected_wheels(config: Config) -> dict[str, CutLaw]:
    return {"fresh": expected_law(config), "dull": expected_law(config, dull_bite_loss(config))}


def expected_law(
    config: Config,
    bite_loss: float = 0.0,
    hardness: float = 1.0,
    assumed_exponent: float = _FORCE_EXPONENT,
) -> CutLaw:
    model, cycle = config.model, config.cycle
    stiffness_n_um = model.stiffness_n_um or config.machine.stiffness_n_um
    most_n = _MOST_THRESHOLD_SHARE * cycle.finish_force_n
    fresh_n = min(nominal_threshold_n(config), most_n)
    reference_n = max(model.reference_force_n or cycle.rough_force_n, 1.1 * fresh_n)
    exponent = 1 / (model.force_exponent or assumed_exponent)
    rate_um_s = (reference_n - fresh_n) / (nominal_tau_s(config) * stiffness_n_um)
    fresh = CutLaw(1 / stiffness_n_um, reference_n, rate_um_s, fresh_n, exponent)
    rough_um_s = fresh.rate_um_s(cycle.rough_force_n) * (1 - bite_loss) / hardness
    # Typically the threshold has doubled by the time half the bite is gone.
    threshold_n = min(fresh_n * (1 + 2 * bite_loss), most_n)
    return CutLaw(1 / stiffness_n_um, cycle.rough_force_n, rough_um_s, threshold_n, exponent)
