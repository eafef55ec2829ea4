"""At a changeover: what stays with the machine and the wheel, and what goes with the part."""

import copy

from controller.config.schema import Config
from controller.core.learning.learned import Learned
from controller.core.learning.recall import Recall

_OF_THE_MACHINE = (
    "slide",
    "forward_only",
    "attendance",
    "absence",
    "part_number",
    "dress_s",
    "first_off",
)
_OF_THE_WHEEL = ("parts_since_dress", "wheel_known", "cutting_s")
# Values of the machine's model, each with the keys that have to be as they were.
_OF_THE_MODEL = (
    (("backlash_um",), ()),
    (("extra_lag_s",), ("sensors.force_sensor", "sensors.power_lag_ms")),
    (
        ("force_ratio", "opens", "opened_ratio"),
        ("sensors.force_sensor", "wheel.diameter_mm", "wheel.speed_m_s", "wheel.force_ratio"),
    ),
)


def changed_over(config: Config, before: Learned, part: Learned | None) -> Learned:
    """`part` is the state in which the part of `config` last left the machine, if it has."""
    before, learned = copy.deepcopy(before), part or Learned.prior(config)
    for name in (*_OF_THE_MACHINE, *_OF_THE_WHEEL):
        setattr(learned, name, getattr(before, name))
    for names, keys in _OF_THE_MODEL:
        if all(before.set_up.get(key) == learned.set_up.get(key) for key in keys):
            for name in names:
                setattr(learned.machine, name, getattr(before.machine, name))
    # The tooling has been set anew, and the wheel has the other part's wear on it.
    learned.dress_for_part, learned.unusable_part = True, None
    learned.machine.doubt(config)
    learned.size.cool()
    learned.size.awaited.clear()
    learned.size.wild_um = None
    learned.recall = Recall(doubted=before.recall.doubted)
    learned.first_off.begin(
        [ring.part_number for ring in before.size.awaited],
        before.recall.unconfirmed,
        before.tolerance_um or config.part.size_tolerance_um,
    )
    learned.bound(config)
    return learned
