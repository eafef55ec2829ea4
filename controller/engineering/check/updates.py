"""How often the machine's signals are updated, and what that allows."""

import itertools
from collections.abc import Iterator

from controller.config.schema import Config
from controller.engineering.check.changes import TESTED_MS, Changes, slowest_to_monitor_ms
from controller.engineering.check.findings import Finding
from controller.engineering.check.survey import LONGEST_PERIOD_MS, Survey
from controller.engineering.tested_range import TESTED, Reading
from controller.link.period import LONGEST_ASSIST_PERIOD_S

_WATCHED = ("position_um", "power_w", "force_n")
_ROUGH_MS = 100.0
_CURES = {
    "position_um": "Have the PLC copy it in every cycle",
    "power_w": f"Use the drive's load or a power cell, updated within {TESTED_MS:g} ms",
    "force_n": f"Have its amplifier update it within {TESTED_MS:g} ms",
}


def is_undecided(survey: Survey) -> bool:
    return any(each.is_undecided for each in _changes(survey, _WATCHED[1:]).values())


def updates_ms(survey: Survey) -> dict[str, float | None]:
    """For each measured signal; None where it changed too seldom to tell."""
    names = (*_WATCHED, "wheel_speed_m_s", "work_speed_rev_s", "gauge_um")
    return {name: each.usual_ms for name, each in _changes(survey, names).items()}


def allowed(survey: Survey, config: Config) -> list[str]:
    """The uses that the link and the signals, as far as they changed, are quick enough for."""
    held_ms = _held_ms(survey, config)
    load_ms = max(held_ms.get(name, 0.0) for name in _WATCHED[1:])
    sample_ms = max(survey.scan_ms(), held_ms.get("position_um", 0.0))
    read_ms = survey.round_trip_ms(0.5)
    quick_enough = {
        "monitor": max(read_ms, sample_ms, load_ms) <= slowest_to_monitor_ms(config),
        "assist": max(read_ms, sample_ms) <= 1e3 * LONGEST_ASSIST_PERIOD_S,
        "position": max(2 * read_ms, sample_ms) <= LONGEST_PERIOD_MS,
    }
    return [
        use
        for use, fit in quick_enough.items()
        if fit and (use == "monitor" or load_ms <= _slowest_load_ms(config))
    ]


def update_findings(survey: Survey, config: Config, controls: bool) -> Iterator[Finding]:
    changes, held_ms = _changes(survey, _used(config)), _held_ms(survey, config)
    if unseen := [name for name, each in changes.items() if each.usual_ms is None]:
        yield Finding(
            "note",
            f"{' and '.join(unseen)}: changed too seldom to show how often it is updated. That is "
            "normal at rest, and for a quiet or coarse signal; check again while the machine cuts",
        )
    if not controls:
        yield from _for_monitoring(survey, config, held_ms)
        return
    for name, update_ms in held_ms.items():
        if name == "position_um" or update_ms > _slowest_load_ms(config):
            meter = ", as by an energy meter" * (name == "power_w")
            yield Finding(
                "problem",
                f"{name} is updated only every {update_ms:.0f} ms{meter}: too slow to control "
                f"with. {_CURES[name]}",
            )
        else:
            complaint = Reading("power_update_ms", update_ms, "measured").complaint
            yield Finding("warning", complaint.replace("power", name.partition("_")[0]))


def _for_monitoring(survey: Survey, config: Config, held_ms: dict[str, float]) -> Iterator[Finding]:
    paces_ms = {f"{name} is updated": update_ms for name, update_ms in held_ms.items()}
    paces_ms["the machine gives a new sample"] = survey.scan_ms()
    paces_ms["a read is answered"] = survey.round_trip_ms(0.5)
    slowest = max(paces_ms, key=paces_ms.__getitem__)
    fact, limit_ms = (
        f"{slowest} only every {paces_ms[slowest]:.0f} ms",
        slowest_to_monitor_ms(config),
    )
    if paces_ms[slowest] > limit_ms:
        yield Finding(
            "problem",
            f"{fact}: the monitor would miss cycles, or be far out in τ. It needs a new value "
            f"every {limit_ms:.0f} ms; or every third of τ, if a model shows that to be longer",
        )
    elif paces_ms[slowest] > _ROUGH_MS:
        yield Finding(
            "warning", f"{fact}: the monitor's τ will be rough, so let it see many cycles"
        )
    elif paces_ms[slowest] > TESTED_MS:
        yield Finding(
            "warning", f"{fact}: enough to monitor, but slower than control is tested for"
        )


def _slowest_load_ms(config: Config) -> float:
    """To control with. Nor does any transducer that is tested lag by more."""
    return min(slowest_to_monitor_ms(config), TESTED["power_lag_ms"].most)


def _used(config: Config) -> tuple[str, ...]:
    return _WATCHED if config.sensors.force_sensor else _WATCHED[:2]


def _held_ms(survey: Survey, config: Config) -> dict[str, float]:
    changes = _changes(survey, _used(config))
    return {name: beat_ms for name, each in changes.items() if (beat_ms := each.beat_ms)}


def _changes(survey: Survey, names: tuple[str, ...]) -> dict[str, Changes]:
    steps_ms = (step / 1e3 for step in survey.clock_steps_us())
    times_ms = list(itertools.accumulate(steps_ms, initial=0.0))
    return {
        name: Changes(name, times_ms, survey.values(name))
        for name in names
        if name in survey.signals
    }
