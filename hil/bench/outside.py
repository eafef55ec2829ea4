"""Scenarios for a controller that somebody else starts, as a rule on another computer.

It runs on from one scenario to the next, so all of them get the same machine.
"""

import logging
import time
from collections.abc import Callable
from pathlib import Path

from controller.errors import JobError
from controller.files import write_output
from hil.bench.daemon_process import bench_config_toml
from hil.bench.result import Outcome, Result, judge
from hil.bench.rig import Rig
from hil.bench.scenario import Scenario
from hil.bench.schema import HOST_KINDS
from hil.bench.stand import Stand
from hil.serve.endpoint import LOOPBACK, parse_endpoint
from hil.serve.proxy import proxy_to
from hil.serve.server import serve

_MODE = "served"
_WAIT_S = 600.0
_LAST_WORD_S = 0.3  # for the controller to see its last ring leave

log = logging.getLogger(__name__)


def _plan(scenarios: list[Scenario]) -> tuple[list[Scenario], list[Result]]:
    """The most scenarios that one run of the controller can get through, and the rest."""
    skipped: list[Result] = []

    def keep(candidates: list[Scenario], why_not: str, fits: Callable[[Scenario], bool]) -> None:
        unfit = [scenario for scenario in candidates if not fits(scenario)]
        skipped.extend(Result(scenario, _MODE, Outcome.SKIPPED, [why_not]) for scenario in unfit)
        candidates[:] = [scenario for scenario in candidates if fits(scenario)]

    chosen = sorted(scenarios, key=lambda scenario: scenario.expect.halted)
    keep(
        chosen,
        "its fault happens on the controller's computer",
        lambda scenario: not any(fault.kind in HOST_KINDS for fault in scenario.faults),
    )
    set_ups = [(scenario.config, scenario.traits) for scenario in chosen]
    common = max(set_ups, key=set_ups.count, default=None)
    keep(
        chosen,
        "it needs another configuration or machine; serve it alone",
        lambda scenario: (scenario.config, scenario.traits) == common,
    )
    last = next((scenario for scenario in chosen if scenario.expect.halted), None)
    keep(
        chosen,
        "it halts the controller, as another scenario does; serve it alone",
        lambda scenario: not scenario.expect.halted or scenario is last,
    )
    return chosen, skipped


async def serve_scenarios(
    scenarios: list[Scenario], url: str, config_path: Path, report: Callable[[Result], None]
) -> None:
    inner_url = f"{parse_endpoint(url).scheme}://{LOOPBACK}:0"
    chosen, skipped = _plan(scenarios)
    if not chosen:
        raise JobError(f"no scenario can be served: {skipped[0].reasons[0]}")
    rig = Rig(chosen[0])
    stand = Stand(rig)
    server = serve(stand, inner_url, interface=rig.scenario.config.machine.interface)
    async with server as inner_url, proxy_to(inner_url, url) as proxy:
        write_output(config_path, bench_config_toml(rig.scenario.config))
        log.info(
            "waiting for the controller: sparkout run %s --url %s --data NEW_FOLDER",
            config_path,
            proxy.url,
        )
        if not await stand.await_controller(_WAIT_S, lambda: False):
            raise JobError(f"no controller came to {proxy.url} in {_WAIT_S / 60:g} minutes")
        for scenario in chosen:
            if scenario is not rig.scenario:
                rig = Rig(scenario, rig.plant)
                stand.mount(rig)
            rig.connect(proxy, host=None)
            started = time.monotonic()
            await stand.run(lambda: rig.seen.ending)  # noqa: B023
            rig.lift_faults()
            report(judge(scenario, _MODE, rig.seen, time.monotonic() - started))
        end_s = rig.time_s + _LAST_WORD_S
        await stand.run(lambda: rig.time_s > end_s)
    for result in skipped:
        report(result)
