"""The `[assist]` table for one machine and link."""

import math
from collections.abc import Iterator

from controller.config.grinding import Assist
from controller.config.load import with_changes
from controller.config.schema import Config
from controller.core.planning.targets import FORCE_MARGIN
from controller.engineering.assisted.conditions import (
    Cut,
    Lags,
    expected_cut,
    expected_lags,
    has_contacts,
    unburnt_n,
)
from controller.engineering.assisted.stopping import round_down
from controller.link.signals import TOGGLES_PER_WATCHDOG
from controller.physics import nominal_threshold_n

ADVICE_KINDS = {"override": 200, "contacts": 0}  # and the usual `max_override_percent`
_LEAST_WATCHDOG_MS, _MOST_WATCHDOG_MS, _WATCHDOG_PERIODS = 100.0, 5000.0, 4
_LEAST_FEED_UM_S = 0.01
# What the controller's guard allows for: noise below the trip level, a machine that is stiffer
# than it was told, and a wheel that cuts less than it seems to.
_GUARD_SHARE, _UNLEARNED_STIFFNESS, _LEARNED_STIFFNESS, _CERTAIN_SHARE = 0.9, 1.35, 1.15, 0.55
# With contacts: the worst ring's steady force, as a share of the stage's.
_FINISH_SHARE, _FINISH_SHARE_BY_POWER = 1.03, 1.01
_ROUGH_SHARE = 1.09
_POWER_LIMIT_SHARE = 0.93
_LEAST_THRESHOLDS = 3.0  # a fresh wheel's; a dull one's is twice that
# With an override: room above the sharpest wheel's rate, the time in which a force is built up,
# and the coarsest step as a share of the dullest wheel's rate.
_HEADROOM, _BUILD_UP_S, _STEP_SHARE = 1.5, 0.15, 0.03


def assisted_program(config: Config, cut: Cut, lags: Lags, max_override_percent: int) -> Assist:
    """`max_override_percent` is what the machine takes: 0 for contacts only."""
    part, machine = config.part, config.machine
    watchdog_ms = least_watchdog_ms(config, lags)
    feeds_um_s = (
        _override_feeds_um_s(config, cut, watchdog_ms / 1e3, max_override_percent / 100)
        if max_override_percent
        else _contact_feeds_um_s(config, cut, lags, watchdog_ms / 1e3)
    )
    gap_um_s, rough_um_s, finish_um_s = (
        round_down(min(max(feed_um_s, _LEAST_FEED_UM_S), machine.max_feed_um_s))
        for feed_um_s in feeds_um_s
    )
    clear_um = part.stock_um + part.stock_spread_um + config.cycle.fixed.safety_gap_um
    return Assist(
        rapid_end_um=max(-clear_um, machine.home_um),
        gap_feed_um_s=gap_um_s,
        rough_feed_um_s=rough_um_s,
        finish_feed_um_s=finish_um_s,
        max_override_percent=max_override_percent,
        watchdog_ms=watchdog_ms,
    )


def assisted_config(config: Config, max_override_percent: int) -> Config:
    """With the program that suits what the configuration itself says of the machine."""
    cut, lags = expected_cut(config), expected_lags(config)
    table = assisted_program(config, cut, lags, max_override_percent).model_dump()
    return with_changes(config, {"machine": {"interface": "assist"}, "assist": table})


def advice_kind(assist: Assist) -> str:
    return "override" if assist.max_override_percent else "contacts"


def table_text(assist: Assist) -> str:
    return "\n".join(["[assist]", *(f"{key} = {value:g}" for key, value in assist)])


def least_watchdog_ms(config: Config, lags: Lags) -> float:
    """It has to ride out a lost reply."""
    link = config.link
    needs_ms = [
        _LEAST_WATCHDOG_MS,
        _WATCHDOG_PERIODS * 1e3 * lags.period_s,
        2 * (link.reply_timeout_ms or 0.0),
    ]
    beat = link.advice.heartbeat
    if has_contacts(config) or (beat and (beat.table == "coil" or beat.bit is not None)):
        needs_ms.append(TOGGLES_PER_WATCHDOG * link.contact_ms)
    return min(10 * math.ceil(max(needs_ms) / 10 - 1e-9), _MOST_WATCHDOG_MS)


def doubts_about_feeds(config: Config, assist: Assist, cut: Cut, lags: Lags) -> Iterator[str]:
    """Feeds that can be stopped, and yet would cost rings or time."""
    if assist.max_override_percent:
        return
    gap_um_s, _, finish_um_s = _contact_feeds_um_s(config, cut, lags, assist.watchdog_ms / 1e3)
    if assist.gap_feed_um_s > _LEARNED_STIFFNESS * gap_um_s:
        yield (
            f"assist.gap_feed_um_s = {assist.gap_feed_um_s:g} leaves so little room that the "
            "controller may go to the rough feed while still in the air; "
            f"{round_down(gap_um_s):g} would stand"
        )
    most_n = unburnt_n(config, cut.dullest, FORCE_MARGIN * config.cycle.finish_force_n, 0.0)
    if assist.finish_feed_um_s > cut.dullest.rate_um_s(most_n):
        yield (
            f"assist.finish_feed_um_s = {assist.finish_feed_um_s:g} may press a hard ring on a "
            "dull wheel past the finish force or the burn limit, and such a ring is rejected; "
            f"{round_down(max(finish_um_s, _LEAST_FEED_UM_S)):g} should not"
        )


def air_feed_um_s(config: Config, stiffness_n_um: float, lags: Lags, watchdog_s: float) -> float:
    """The most that the controller's guard lets stand before contact."""
    unseen_s = lags.unseen_s(config, not config.sensors.force_sensor)
    # The controller may die, or the force sensor.
    blind_s = max(watchdog_s + unseen_s, lags.period_s + lags.unseen_s(config, True))
    guarded_n = _GUARD_SHARE * config.cycle.trip_force_n
    learned_n_um = _LEARNED_STIFFNESS * stiffness_n_um
    return min(
        guarded_n / _stiffest_n_um(config, stiffness_n_um) / blind_s,
        # Just after the rapid the slide is about another lag behind. That may cost the first
        # ring some time, which is less than a slower feed would cost all the others.
        guarded_n / learned_n_um / (watchdog_s + unseen_s + lags.servo_s),
        held_rough_n(config) / learned_n_um / (lags.period_s + unseen_s),
    )


def _stiffest_n_um(config: Config, stiffness_n_um: float) -> float:
    told_n_um = config.machine.stiffness_n_um
    return max(_LEARNED_STIFFNESS * stiffness_n_um, _UNLEARNED_STIFFNESS * told_n_um)


def held_rough_n(config: Config) -> float:
    """The rough force, or less for the power limit."""
    return min(config.cycle.rough_force_n, _POWER_LIMIT_SHARE * _power_limit_n(config))


def _power_limit_n(config: Config) -> float:
    return config.cycle.max_cutting_power_w * config.wheel.force_ratio / config.wheel.speed_m_s


def _contact_feeds_um_s(
    config: Config, cut: Cut, lags: Lags, watchdog_s: float
) -> tuple[float, float, float]:
    cycle, by_power = config.cycle, not config.sensors.force_sensor
    guarded_n, rough_n = _GUARD_SHARE * cycle.trip_force_n, held_rough_n(config)
    unseen_s = lags.unseen_s(config, by_power)
    stiffest_n_um = _stiffest_n_um(config, cut.stiffness_n_um)
    gap_um_s = air_feed_um_s(config, cut.stiffness_n_um, lags, watchdog_s)
    # Should the force climb too far, the controller goes to the finish feed, or dresses.
    bold_n = min(_ROUGH_SHARE * cycle.rough_force_n, _power_limit_n(config))
    bold_n = unburnt_n(config, cut.dullest, bold_n, cycle.finish_stock_um)
    guarded_um_s = (guarded_n - rough_n) / stiffest_n_um / (watchdog_s + unseen_s)
    guarded_um_s += _CERTAIN_SHARE * cut.dullest.rate_um_s(rough_n)
    rough_um_s = min(cut.dullest.rate_um_s(bold_n), guarded_um_s, gap_um_s)
    return gap_um_s, rough_um_s, min(_finish_feed_um_s(config, cut), rough_um_s)


def _finish_feed_um_s(config: Config, cut: Cut) -> float:
    """Nothing can save a ring whose finish feed is too high."""
    share = _FINISH_SHARE if config.sensors.force_sensor else _FINISH_SHARE_BY_POWER
    force_n = unburnt_n(config, cut.dullest, share * config.cycle.finish_force_n, 0.0)
    # A feed must end the ring, even where every cut burns; `doubts_about_feeds` then says so.
    force_n = max(force_n, _LEAST_THRESHOLDS * nominal_threshold_n(config))
    # Jumps that come less often than once a revolution show in the mean force.
    depth_um = cut.dullest.rate_um_s(force_n) / config.part.speed_rev_s
    jumps_n = 0.5 * cut.stiffness_n_um * max(cut.jump_um - depth_um, 0.0)
    return cut.dullest.rate_um_s(max(force_n - jumps_n, 0.7 * force_n))


def _override_feeds_um_s(
    config: Config, cut: Cut, watchdog_s: float, most_share: float
) -> tuple[float, float, float]:
    """The controller trims these, so they only have to give it range and fine steps."""
    cycle = config.cycle

    def feed_um_s(force_n: float) -> float:
        keeping_up_um_s = _HEADROOM * cut.sharpest.rate_um_s(force_n) / most_share
        building_up_um_s = force_n / cut.stiffness_n_um / _BUILD_UP_S / most_share
        fine_um_s = 100 * _STEP_SHARE * cut.dullest.rate_um_s(force_n)
        return max(keeping_up_um_s, min(keeping_up_um_s + building_up_um_s, fine_um_s))

    rough_um_s = feed_um_s(held_rough_n(config))
    gap_um_s = cycle.trip_force_n / cut.stiffness_n_um / watchdog_s / most_share
    return max(gap_um_s, rough_um_s), rough_um_s, feed_um_s(cycle.finish_force_n)
