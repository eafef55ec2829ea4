"""Force, position and stages of the demo's rings."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure

from controller.config.schema import Config
from controller.storage.flight_recorder.recording import read_recording
from hil.bench.observation import Observation, Point
from hil.bench.plot import trace_figure
from hil.demo.session import Moment


def demo_figure(config: Config, moments: list[Moment], recordings: Iterable[Path]) -> Figure:
    start_s = moments[0].time_s
    times_s = {moment.clock_us: moment.time_s - start_s for moment in moments}
    seen = Observation(duration_s=moments[-1].time_s - start_s)
    seen.trace = [Point(m.time_s - start_s, m.force_n, m.position_um, m.stage) for m in moments]
    for path in recordings:
        ticks = read_recording(path).ticks[["clock_us", "estimated_force_n"]].tolist()
        seen.estimates += [
            (times_s[clock], force_n) for clock, force_n in ticks if clock in times_s
        ]
    return trace_figure(seen, config.cycle.trip_force_n)
