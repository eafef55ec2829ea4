"""No sequence of samples and notices, however broken, gets an unsafe command out of the core."""

import copy
import math

from hypothesis import given, settings
from hypothesis import strategies as st

from controller.contract import COMMAND_LAYOUT, Stage, Status
from controller.core.faults import Fault
from controller.core.messages import FaultRaised, Notice, NoticeKind
from tests.controller.core.test_faults import moments

_U16, _U32 = st.integers(0, 7) | st.integers(0, 2**16 - 1), st.integers(0, 2**32 - 1)
_FLOAT = st.floats(width=32) | st.floats(-400, 400) | st.floats(0, 5000)
_FIELDS = {
    name: _FLOAT if kind is float else _U32 if "part_" in name or "clock" in name else _U16
    for name, kind in Status.__annotations__.items()
}
_damage = st.lists(
    st.sampled_from(sorted(_FIELDS)).flatmap(lambda name: st.tuples(st.just(name), _FIELDS[name])),
    max_size=3,
)
_notice = st.none() | st.none() | st.builds(Notice, st.sampled_from(NoticeKind), st.floats())
_episodes = st.lists(st.tuples(_damage, st.integers(1, 60), _notice), min_size=1, max_size=8)


@settings(max_examples=120)
@given(sensor=st.booleans(), moment=st.integers(0, 7), episodes=_episodes)
def test_the_core_neither_fails_nor_commands_nonsense(sensor, moment, episodes):
    rig = copy.deepcopy(moments(sensor)[moment])
    for damage, ticks, notice in episodes:
        if notice:
            rig.core.tell(notice)
        for _ in range(ticks):
            rig.tick(lambda sample, damage=damage: sample._replace(**dict(damage)))
            if command := rig.command:
                COMMAND_LAYOUT.pack(*command)
                assert -300 <= command.target_um <= 40
                assert 0 <= command.feed_um_s <= 1000
                assert 0 < command.trip_force_n < math.inf
                assert 0 < command.trip_power_w < math.inf
                assert command.target_um == -300 or Stage.GAP <= command.stage <= Stage.SPARK_OUT
        rig.core.view()
    # `step` would hide an exception as this fault.
    assert not [event for event in rig.seen(FaultRaised) if event.fault == Fault.CORE_EXCEPTION]
