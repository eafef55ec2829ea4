"""What a scenario means on a machine that runs its own cycle.

Such a machine never waits, so rings by its own program come between the assisted ones. A
scenario's ring numbers, stages and verdicts are about the assisted rings alone.
"""

from controller.contract import Lead, Stage, State
from controller.core.faults import Fault
from controller.engineering.assisted.program import ADVICE_KINDS, advice_kind
from hil.bench.schema import Expect, ScenarioFile
from hil.grinder.kinds import Machine
from hil.grinder.plant import Plant
from hil.simulate.assisted import set_up_assist

# One may still have the fault, and the next shows all to be sound. After a third it has halted.
OWN_RINGS_WHEN_HALTED = 3

_HANDLING = {State.LOADING: Stage.LOAD, State.DRESSING: Stage.DRESS, State.UNLOADING: Stage.UNLOAD}


def taking(advice: str, machine: Machine) -> Machine:
    """The configuration's own assisted program is kept, if it is for that kind of advice."""
    config, percent = machine.config, ADVICE_KINDS[advice]
    program = config.assist if config.machine.interface == "assist" else None
    if program and advice_kind(program) == advice:
        return machine
    return machine._replace(
        config=set_up_assist(machine, config.wheel.max_parts_per_dress, percent)
    )


def why_impossible(file: ScenarioFile) -> str | None:
    if "strategy" in file.config.get("cycle", {}):
        return "cycle.strategy does not apply under assist"
    if any(fault.kind == Fault.REQUEST_FAILED for fault in file.faults):
        return "an assisted machine loads and dresses without a request"
    if "force_lag_ms" in file.config.get("sensors", {}):
        return "a slide that never backs off may stick unseen, so faint chatter is not looked for"
    return None


def assisted_expectation(expect: Expect) -> Expect:
    """Its watchdog does not trip the machine, but breaks the ring off."""
    if Fault.PLC_TRIP not in expect.may_raise:
        return expect
    may_raise = [code for code in expect.may_raise if code != Fault.PLC_TRIP]
    changes = {"may_raise": [*may_raise, Fault.CYCLE_INTERRUPTED], "max_trips": 0}
    return expect.model_copy(update=changes)


def assisted_stage(plant: Plant) -> int:
    """Idle while the machine grinds by its own program."""
    if plant.state != State.READY:
        return _HANDLING.get(plant.state, Stage.IDLE)
    status = plant.status()
    return Stage.IDLE if status.lead == Lead.MACHINE else status.stage
