"""What the page shows of the cycles so far."""

from collections import deque
from typing import TYPE_CHECKING, Any

from controller.config.schema import Config
from controller.engineering.identify.cycles import Cycle
from controller.engineering.identify.time_budget import TimeBudget
from controller.monitor.messages import ForceScale, Progress
from controller.monitor.own_cycle import force_n, newtons_per_unit, own_cycle

if TYPE_CHECKING:
    from controller.monitor.outlook import Outlook

_SHOWN_CYCLES = 14


class ProgressNotes:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._rings: deque[dict[str, Any]] = deque(maxlen=_SHOWN_CYCLES)
        self.progress = Progress()

    def note_cycle(self, number: int, cycle: Cycle, budget: TimeBudget) -> None:
        config, cut = self._config, cycle.cut
        own = own_cycle(cycle, budget, config)
        self._rings.append(
            {
                "part_number": number,
                "strategy": "machine",
                "cycle_s": budget.cycle_s,
                "peak_force_n": own.rough_force_n,
                "stock_um": own.stock_um,
            }
        )
        starts_s = {"rough": cycle.contact_s, "finish": own.finish_from_s}
        starts_s["spark_out"] = own.dwell_from_s
        trace = {
            "part_number": number,
            "step_s": cut.step_s,
            "force_n": force_n(cycle, config).round(1).tolist(),
            "stages": [{"stage": k, "start_s": s - cut.start_s} for k, s in starts_s.items()],
        }
        signal = "power_w" if cut.force_n is None else "force_n"
        scale = ForceScale(signal, cycle.fit.level, newtons_per_unit(cycle, config))
        self.progress = self.progress._replace(
            rings=tuple(self._rings), trace=trace, scale=scale, loss=None
        )

    def note_loss(self, text: str) -> None:
        self.progress = self.progress._replace(loss=text[0].upper() + text[1:])

    def note_outlook(self, outlook: "Outlook") -> None:
        keys = {"rough_force_n", "finish_force_n", "trip_force_n"}
        limits = outlook.recipe.config.cycle.model_dump(include=keys) if outlook.recipe else None
        self.progress = self.progress._replace(limits=limits, savings=tuple(outlook.savings))
