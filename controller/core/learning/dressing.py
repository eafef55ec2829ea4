"""When to dress."""

import math

from controller.config.schema import Config
from controller.core.learning.learned import Learned
from controller.core.learning.size import SIZE_SIGMAS

_MAX_RATIO_RISE = 1.30  # a wheel that rubs this much more heats the ring
_DULLED_BITE = 0.85
_MOST_RATE_OVER_ROUGH = 1.05  # at the most force that a good ring may see
# Of the size tolerance. The rest is for where the ring ends, which a dwell cannot touch up.
_DOUBT_SHARES = {"position": 0.88, "assist": 0.82}
_RESTING_DEPTH_SHARE = 0.1  # of the final depth: what a spark-out of any sensible length ends with
_MIN_RINGS = 3  # fewer cannot tell a dull wheel from a hard ring


def dress_reason(config: Config, learned: Learned) -> str | None:
    """Why the wheel should be dressed before the next ring, if it should."""
    parts, size = learned.parts_since_dress, learned.size
    if doubt := learned.wheel_doubt():
        return doubt
    if learned.recall.unanswered:
        return "a measurement was out of tolerance, and the gauge has not spoken since"
    if not parts:
        return None
    if parts >= config.wheel.max_parts_per_dress:
        return f"the configured limit of parts per dress is {parts}"
    spring_um = config.cycle.finish_force_n * learned.machine.compliance_um_n.fresh().mean
    if size.size_um() + 1.1 * spring_um > config.machine.overtravel_um > 1.2 * spring_um:
        return "wear has used up the slide's overtravel"
    doubt_share = _DOUBT_SHARES[config.machine.interface]
    allowed_um = doubt_share * config.part.size_tolerance_um / SIZE_SIGMAS
    if size.sigma_um() > allowed_um > size.sigma_um(parts=1.0):
        return "without measurements the wheel's wear is too uncertain to hold size"
    if _too_rough(config, learned):
        return "the wheel is too dull for spark-out to reach the roughness"
    if config.cycle.strategy == "fixed" or parts < _MIN_RINGS:
        return None
    return _condition_reason(config, learned)


def _too_rough(config: Config, learned: Learned) -> bool:
    depth_um = _RESTING_DEPTH_SHARE * config.cycle.final_depth_um
    dull = learned.roughness_forecast(config)
    fresh = dull._replace(bite_loss=0.0)
    limit_um = config.part.roughness_ra_um or math.inf
    return fresh.at_most_um(depth_um) <= limit_um < dull.at_most_um(depth_um)


def _outrun_by_feeds(config: Config, learned: Learned) -> bool:
    """Without an override, a wheel that cuts less than it is fed is pressed ever harder."""
    assist, machine = config.assist, learned.machine
    if config.machine.interface != "assist" or not assist or assist.max_override_percent:
        return False
    if machine.bite() > _DULLED_BITE:  # a dress would not help
        return False
    rate_um_s = machine.rate_um_s.value(1.0).mean * math.exp(-machine.hardness_sigma)
    return _MOST_RATE_OVER_ROUGH * rate_um_s < assist.rough_feed_um_s


def _condition_reason(config: Config, learned: Learned) -> str | None:
    machine, wheel = learned.machine, config.wheel
    lost = 1 - machine.bite()
    after_next = machine.rate_um_s.over_fresh(1.0)
    if 1 - (after_next.mean - 0.7 * after_next.sigma) > wheel.max_bite_loss:
        return f"the wheel has lost {lost:.0%} of its sharpness"
    if _outrun_by_feeds(config, learned):
        return (
            f"with {lost:.0%} of its sharpness lost, the wheel cannot keep up with the fixed feeds"
        )
    ratio_rise = machine.ratio_over_fresh(config).mean
    if ratio_rise > _MAX_RATIO_RISE:
        return f"the force ratio has risen by {ratio_rise - 1:.0%}"
    # Time per ring over a wheel's life is least if it ends when a ring takes longer than that.
    mean_ring_s = (learned.cutting_s + learned.dress_s) / learned.parts_since_dress
    if lost > wheel.min_bite_loss and learned.last_cycle_s > mean_ring_s:
        return f"a dress pays for its time with {lost:.0%} of the sharpness lost"
    return None
