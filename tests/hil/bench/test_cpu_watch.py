import os
import sys
import threading
import time

import pytest

from hil.bench.cpu_watch import watching_cpus
from hil.serve.pacing import Lag

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@pytest.mark.parametrize(("gap_s", "frozen_s"), [(0.021, 0), (0.12, 0.1)])
def test_a_late_wake_on_any_one_cpu_is_noticed(gap_s, frozen_s):
    cpus, lag, own = os.sched_getaffinity(0), Lag(), threading.local()

    def clock():
        step_s = gap_s if os.sched_getaffinity(0) == {max(cpus)} else 0.02
        own.time_s = getattr(own, "time_s", 0) + step_s
        return own.time_s

    with watching_cpus(lag, clock):
        time.sleep(0.05)
    assert lag.frozen_s == pytest.approx(frozen_s)
    assert os.sched_getaffinity(0) == cpus
