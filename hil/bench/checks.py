"""Holding what was seen against what a scenario expects."""

from collections.abc import Iterator

from controller.plural import counted
from hil.bench.observation import Ending, Observation, Ring
from hil.bench.scenario import Scenario
from hil.bench.schema import Expect


def failures(scenario: Scenario, seen: Observation) -> list[str]:
    """One sentence for each thing that is wrong, the gravest first."""
    expect = scenario.expect
    return [
        *([seen.crash] if seen.crash else []),
        *_invariants(scenario, seen),
        *_course(scenario, seen),
        *(_faults(expect, seen) if seen.saw_inside else []),
        *_verdicts(scenario, seen),
        *_production(expect, seen),
    ]


def _invariants(scenario: Scenario, seen: Observation) -> Iterator[str]:
    meant = scenario.expect.flaw
    for ring in seen.rings:
        flaws = [flaw for flaw in ring.flaws if flaw != meant]
        if ring.verdict == "good" and flaws:
            yield f"ring {ring.number} was passed as good, but is not: {', '.join(flaws)}"
    trip_n = scenario.config.cycle.trip_force_n
    if not seen.peak_force_n < trip_n:
        yield f"the true force reached {seen.peak_force_n:.0f} N; the trip level is {trip_n:g} N"


def _course(scenario: Scenario, seen: Observation) -> Iterator[str]:
    done = f"after {len(seen.rings)} of {counted(scenario.rings, 'ring')}"
    if seen.ending == Ending.TIMED_OUT:
        yield f"nothing more happened {done}"
    elif seen.ending == Ending.STOPPED_LOADING and not scenario.expect.halted:
        yield f"the controller stopped {'assisting' if scenario.assisted else 'loading'} {done}"
    elif seen.ending == Ending.ALL_RINGS and scenario.expect.halted:
        yield "the controller went on, and should have halted"
    for index, fault in enumerate(seen.injected, start=1):
        if fault.start_s is None:
            yield f"the moment of faults[{index}] ({fault.kind}) never came"


def _faults(expect: Expect, seen: Observation) -> Iterator[str]:
    raised = {fault.fault: fault for fault in reversed(seen.raised)}
    for code in expect.faults:
        if code not in raised:
            yield f"{code} was not raised"
    for code, fault in raised.items():
        if code not in expect.faults + expect.may_raise:
            yield f"{code} was raised at {fault.time_s:.2f} s, and not expected: {fault.detail}"
    if expect.halted and not any(fault.halted for fault in seen.raised):
        yield "no halt was reported"


def _verdicts(scenario: Scenario, seen: Observation) -> Iterator[str]:
    rings, wanted = seen.rings, scenario.expect.verdicts
    if wanted is None:
        return
    if scenario.expect.halted and len(rings) != len(wanted):
        yield f"{counted(len(rings), 'ring')} came out before the halt, not {len(wanted)}"
    for ring, verdict in zip(rings, wanted, strict=False):
        if verdict == "good" and ring.verdict != "good":
            why = f" ({reason})" if (reason := seen.reasons.get(ring.part_number)) else ""
            truth = f"it fails on {', '.join(ring.flaws)}" if ring.flaws else "it is truly good"
            yield f"ring {ring.number} should be good, and was called {ring.verdict}{why}; {truth}"
        if verdict == "truly_good" and ring.flaws:
            yield f"ring {ring.number} should be truly good, and fails on {', '.join(ring.flaws)}"
        if verdict == "not_good" and ring.verdict == "good":
            yield f"ring {ring.number} should not have been passed as good"


def _production(expect: Expect, seen: Observation) -> Iterator[str]:
    if len(seen.trips) > expect.max_trips:
        trips = ", ".join(f"{why} at {time_s:.2f} s" for time_s, why in seen.trips)
        yield f"the PLC tripped more than {counted(expect.max_trips, 'time')}: {trips}"
    dresses = counted(seen.dresses, "dress", "dresses")
    if seen.dresses < expect.min_dresses:
        yield f"{dresses}, and at least {expect.min_dresses} expected"
    if expect.max_dresses is not None and seen.dresses > expect.max_dresses:
        yield f"{dresses}, and at most {expect.max_dresses} expected"
    own = f"the machine ground {counted(len(seen.own_rings), 'ring')} by itself"
    if sum(not ring.flaws for ring in seen.own_rings) < expect.min_own_rings:
        yield f"{own}, and at least {counted(expect.min_own_rings, 'good one')} expected"
    if expect.max_own_rings is not None and len(seen.own_rings) > expect.max_own_rings:
        yield f"{own}, and at most {expect.max_own_rings} expected"
    ratio, limit = cycle_ratio(seen.rings), expect.max_cycle_ratio
    if ratio is not None and limit is not None and ratio > limit:
        yield f"good rings took {ratio:.2f} times the ideal cycle, more than {limit:g}"
    if expect.flaw and not any(expect.flaw in ring.flaws for ring in seen.rings):
        yield f"no ring has the flaw {expect.flaw!r}"


def cycle_ratio(rings: list[Ring]) -> float | None:
    good = [ring for ring in rings if ring.verdict == "good"]
    ideal_s = sum(ring.ideal_s for ring in good)
    return sum(ring.cycle_s for ring in good) / ideal_s if ideal_s > 0 else None
