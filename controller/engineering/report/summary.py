"""The figures of a report, as the plain JSON that both the page and `--json` show."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.engineering.report.capability import Floats, capability
from controller.engineering.report.period import Window, local_text
from controller.engineering.report.selection import OWN, Rings, Selection
from controller.fault_guide import FAULTS
from controller.storage.part_log.read import Record, records
from controller.storage.part_log.schema import STAGES
from controller.stream.own_program import saved_share
from controller.stream.wording import doubt_in, kind_of

FORMAT_VERSION = 1
_LISTED = 10
_LAST_ACTIONS = 20


class Part(NamedTuple):
    """The rings of one name and tolerance. Sizes of different parts are never pooled."""

    name: str
    tolerance_um: float
    rings: Rings
    recipe_own_s: float | None  # `cycle.own_cycle_s`, as it was for the latest ring

    @property
    def sizes_um(self) -> Floats:
        """The machine's own program is another process, and is left out."""
        rings = self.rings
        return known(rings["measured_error_um"][(rings["wild"] == 0) & (rings["own"] == 0)])


def configured_sizes_on(selection: Selection, rings: Rings) -> str:
    """`machine.show_sizes_on`, as it was for the latest ring."""
    stored = _last_configured(selection, rings, "machine.show_sizes_on")
    return "diameter" if stored == "diameter" else "radius"


def _last_configured(selection: Selection, rings: Rings, key: str) -> Any:
    query = f"SELECT json_extract(json, '$.{key}') FROM configs WHERE id = ?"
    stored = selection.database.execute(query, rings["config_id"][-1:].tolist() or [0]).fetchone()
    return stored and stored[0]


def on_diameter(summary: Record, parts: list[Part], subgroup: int) -> tuple[Record, list[Part]]:
    """Both with their sizes doubled, to be shown. The JSON is always radial."""
    doubled = [
        Part(
            name,
            2 * tolerance_um,
            rings | {"measured_error_um": 2 * rings["measured_error_um"]},
            own_s,
        )
        for name, tolerance_um, rings, own_s in parts
    ]
    actions = [
        each | {"value": 2 * each["value"]} if each["action"] == "size_offset" else each
        for each in summary["last_actions"]
    ]
    figures = [_part(part, subgroup) for part in doubled]
    return summary | {"parts": figures, "last_actions": actions}, doubled


def parts_of(selection: Selection, rings: Rings) -> Iterator[Part]:
    configs: dict[tuple[str, float], list[int]] = {}
    for row in records(selection.database, "SELECT id, part_name, size_tolerance_um FROM configs"):
        configs.setdefault((row["part_name"], row["size_tolerance_um"]), []).append(row["id"])
    for (name, tolerance_um), ids in configs.items():
        chosen = np.isin(rings["config_id"], ids)
        if chosen.any():
            own = rings if chosen.all() else {key: each[chosen] for key, each in rings.items()}
            yield Part(
                name, tolerance_um, own, _last_configured(selection, own, "cycle.own_cycle_s")
            )


def summarise(selection: Selection, rings: Rings, parts: list[Part], subgroup: int) -> Record:
    times_ms, dresses = rings["time_ms"], selection.events("dresses")
    count, good, reject = len(times_ms), int(rings["good"].sum()), int(rings["reject"].sum())
    own = int(rings["own"].sum())
    time_s = _time_s(selection.windows, rings, dresses)
    hours = sum(time_s.values()) / 3600 or math.nan
    ids = set(np.unique(rings["config_id"]).tolist())
    configs = records(selection.database, "SELECT id, machine_name FROM configs")
    actions = selection.events("actions")
    return {
        "format_version": FORMAT_VERSION,
        "machines": sorted({row["machine_name"] for row in configs if row["id"] in ids}),
        "first_ring": local_text(times_ms[0]) if count else None,
        "last_ring": local_text(times_ms[-1]) if count else None,
        "rings": count,
        "good": good,
        "reject": reject,
        "unknown": count - good - reject - own,
        "own_program": own,
        "in_doubt": int(rings["in_doubt"].sum()),
        "doubts": _doubts(selection),
        "rings_per_hour": count / hours,
        "good_per_hour": good / hours,
        "time_s": time_s,
        "parts": [_part(part, subgroup) for part in parts],
        "wheel": _wheel(dresses),
        "faults": _faults(selection.events("faults")),
        "not_good_reasons": _commonest(
            f"{verdict}: {reason}"
            for batch in selection.batches(
                "SELECT verdict, reason FROM rings", f"verdict != 'good' AND NOT {OWN}"
            )
            for verdict, reason in batch
        ),
        "own_program_reasons": _commonest(
            reason.partition(": ")[2]
            for batch in (selection.batches("SELECT reason FROM rings", OWN) if own else ())
            for (reason,) in batch
        ),
        "actions": len(actions),
        "last_actions": [
            {"time": local_text(each["at_ms"])} | {k: each[k] for k in ("action", "value", "who")}
            for each in actions[-_LAST_ACTIONS:]
        ],
    }


def known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _spread(values: Floats) -> dict[str, float]:
    values = known(values)
    if not len(values):
        values = np.array([math.nan])
    lowest, median, p95, highest = np.percentile(values, [0, 50, 95, 100]).tolist()
    return {
        "mean": float(values.mean()),
        "min": lowest,
        "median": median,
        "p95": p95,
        "max": highest,
    }


def _part(part: Part, subgroup: int) -> Record:
    good = part.rings["good"] == 1
    size = capability(part.sizes_um, part.tolerance_um, subgroup)
    passed = good | (part.rings["in_doubt"] == 1)
    errors_um = part.rings["measured_error_um"][passed & (part.rings["wild"] == 0)]
    escaped = int(np.count_nonzero(np.abs(errors_um) > part.tolerance_um))
    if escaped:
        size.warnings.insert(0, f"Passed as good, but measured out of tolerance: {escaped}.")
    own = part.rings["own"] == 1  # their measurements are never used, so none is an outlier
    if wild := int(part.rings["wild"][~own].sum()):
        size.warnings.append(
            f"Measurements not used, as outliers or of rings not ground to size: {wild}."
        )
    own_errors_um = part.rings["measured_error_um"][own]
    if outside := int(np.count_nonzero(np.abs(own_errors_um) > part.tolerance_um)):
        size.warnings.append(f"By the machine's own program, and out of tolerance: {outside}.")
    cycle_s = _spread(part.rings["cycle_s"][good])
    own_cycle_s = _spread(part.rings["cycle_s"][part.rings["whole_own_cycle"] == 1])
    return {
        "name": part.name,
        "tolerance_um": part.tolerance_um,
        "rings": len(good),
        "good": int(good.sum()),
        "in_doubt": int(part.rings["in_doubt"].sum()),
        "good_but_out_of_tolerance": escaped,
        "wild_measurements": wild,
        "own_program": int(own.sum()),
        "cycle_s": cycle_s,
        "own_cycle_s": own_cycle_s,
        "recipe_own_cycle_s": part.recipe_own_s,
        "saved_share": saved_share(cycle_s["mean"], own_cycle_s["mean"]),
        "peak_force_n": _spread(part.rings["peak_force_n"][good]),
        "capability": asdict(size),
        "roughness": _roughness(part.rings, passed),
    }


def _roughness(rings: Rings, passed: NDArray[np.bool_]) -> Record:
    """Predictions are those of the rings that were passed."""
    assumed, ra_um = rings["assumed_ra"] == 1, rings["roughness_ra_um"]
    values_um = {
        "assumed": ra_um[passed & assumed],
        "calibrated": ra_um[passed & ~assumed],
        "measured": rings["measured_ra_um"],
    }
    return {
        basis: {"rings": len(known(each_um)), "ra_um": _spread(each_um)}
        for basis, each_um in values_um.items()
    } | {"good_but_too_rough": int(np.count_nonzero(rings["too_rough"][passed] == 1))}


def _doubts(selection: Selection) -> list[Record]:
    """The rings that are in doubt, in groups. Their times tell rings of one number apart."""
    query = "SELECT time_ms, part_number, reason FROM rings"
    rings = (ring for batch in selection.batches(query, "in_doubt") for ring in batch)
    doubts = []
    for reason, group in groupby(rings, lambda ring: doubt_in(ring[2])):
        times_ms, numbers, _ = zip(*group, strict=True)
        span = {"first_ring": local_text(times_ms[0]), "last_ring": local_text(times_ms[-1])}
        doubts.append({"part_numbers": list(numbers), **span, "reason": reason})
    return doubts


def _time_s(windows: list[Window], rings: Rings, dresses: list[Record]) -> dict[str, float]:
    """Each window counts from when its first ring or dress began to when its last one ended."""
    own = rings["own"] == 1
    time_s = {stage: float(np.nansum(rings[f"{stage}_s"][~own])) for stage in STAGES}
    lasted_s = np.nansum([rings[f"{stage}_s"] for stage in STAGES], axis=0)
    if own.any():
        time_s["own_program"] = float(lasted_s[own].sum())
    dressing_s = np.array([dress["duration_s"] or 0.0 for dress in dresses])
    time_s["dress"] = float(dressing_s.sum())
    ends_s = np.concatenate([rings["time_ms"], [dress["at_ms"] for dress in dresses]]) / 1000
    starts_s = ends_s - np.concatenate([lasted_s, dressing_s])
    order = np.argsort(ends_s, kind="stable")
    edges = np.searchsorted(ends_s[order], [window.start_ms / 1000 for window in windows])
    elapsed_s = sum(
        float(ends_s[within].max() - starts_s[within].min())
        for within in np.split(order, edges)
        if len(within)
    )
    return time_s | {"other": max(0.0, elapsed_s - sum(time_s.values()))}


def _wheel(dresses: list[Record]) -> Record:
    def column(name: str) -> Floats:
        return np.array([dress[name] for dress in dresses], dtype=np.float64)

    return {
        "dresses": len(dresses),
        "parts_per_dress": _spread(column("parts")),
        "bite_at_dress": _spread(column("bite")),
        "reasons": _commonest(dress["reason"] for dress in dresses),
    }


def _faults(faults: list[Record]) -> list[Record]:
    halts = Counter(fault["fault"] for fault in faults if fault["halted"])
    last = {fault["fault"]: fault for fault in faults}
    about: dict[str, Any] = {fault.value: info for fault, info in FAULTS.items()}
    return [
        {
            "fault": code,
            "count": count,
            "halts": halts[code],
            "last": local_text(last[code]["at_ms"]),
            "last_detail": last[code]["detail"],
            "remedy": about[code].remedy if code in about else "",
        }
        for code, count in Counter(fault["fault"] for fault in faults).most_common()
    ]


def _commonest(reasons: Iterable[str]) -> list[Record]:
    """Reasons that differ only in their figures count as one, shown by its latest."""
    counts: Counter[str] = Counter()
    example = {}
    for reason in reasons:
        kind = kind_of(reason)
        counts[kind] += 1
        example[kind] = reason
    return [{"reason": example[kind], "count": n} for kind, n in counts.most_common(_LISTED)]
