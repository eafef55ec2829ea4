"""What goes into a model file."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from controller import __version__
from controller.config.model import Model, Structure
from controller.config.model_file import MODEL_VERSION, ModelFile, ModelPart, PowerModel, model_text
from controller.config.section import SectionT
from controller.engineering.identify.estimate import Estimate, Finding, value_of
from controller.engineering.identify.machine import MachineFit
from controller.engineering.identify.structure import StructureFit, two_mass_values
from controller.plural import counted

_LAG_RANGE_MS = (1.0, 500.0)


def cycles_model_text(
    fit: MachineFit, earlier: ModelFile | None, notes: list[str], part: ModelPart | None = None
) -> str:
    """Of an `earlier` model only the tap test is kept. Omissions go into `notes`."""
    fresh = {name: value_of(finding) for name, finding in fit.fresh.items()}
    lag_ms = fresh["power_lag_ms"]
    if lag_ms is not None and lag_ms > _LAG_RANGE_MS[1]:
        notes.append(
            f"The transducer lags by {lag_ms:.0f} ms, and the model file can hold only "
            f"{_LAG_RANGE_MS[1]:.0f}. Turn its filter down before controlling from power."
        )
    model: dict[str, Any] = {
        name: fresh[name]
        for name in ("stiffness_n_um", "tau_s", "threshold_force_n", "force_exponent")
    }
    if fresh["tau_s"] and not fresh["force_exponent"]:
        model["force_exponent"] = 1.0
    power = {
        "idle_w": fresh["idle_power_w"],
        "lag_ms": lag_ms and min(max(lag_ms, _LAG_RANGE_MS[0]), _LAG_RANGE_MS[1]),
    }
    if fit.has_force:
        model["reference_force_n"] = fit.reference
        power["force_ratio"] = fresh["force_ratio"]
        power["per_force_w_n"] = None if fresh["force_ratio"] else fresh["power_per_force_w_n"]
    else:
        power["stiffness_w_um"] = fresh["power_stiffness_w_um"]
        power["threshold_w"] = fresh["threshold_power_w"]
        power["reference_w"] = fit.reference
    if earlier and earlier.model.structure:
        model["structure"] = earlier.model.structure
        model["stiffness_n_um"] = model["stiffness_n_um"] or earlier.model.stiffness_n_um
    file = ModelFile(
        version=MODEL_VERSION,
        model=_within_bounds(Model, model, notes),
        power=_within_bounds(PowerModel, power, notes),
        part=part,
    )
    return _text(file, f"{counted(len(fit.cycles), 'cycle')}, for a fresh wheel", fit.fresh)


def structure_model_text(
    fit: StructureFit, earlier: ModelFile | None, notes: list[str]
) -> str | None:
    """The `earlier` model with this structure; None if the structure is not determined."""
    values = two_mass_values(fit)
    if values is None:
        return None
    try:
        structure = Structure(**_rounded(values))
    except ValidationError:
        return None
    earlier = earlier or ModelFile(version=MODEL_VERSION)
    model = dict(earlier.model) | {"structure": structure}
    # Stiffness under a real cut is the one that τ was stated with.
    model["stiffness_n_um"] = model["stiffness_n_um"] or value_of(fit.findings["stiffness_n_um"])
    file = ModelFile(
        version=MODEL_VERSION,
        model=_within_bounds(Model, model, notes),
        power=earlier.power,
        part=earlier.part,
    )
    return _text(file, "a tap test or sweep", fit.findings)


def _rounded(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: float(f"{value:.5g}") if isinstance(value, float) else value
        for name, value in values.items()
        if value is not None
    }


def _within_bounds(schema: type[SectionT], values: Mapping[str, Any], notes: list[str]) -> SectionT:
    known = _rounded(values)
    try:
        return schema(**known)
    except ValidationError as error:
        for problem in error.errors():
            name = str(problem["loc"][0])
            notes.append(
                f"{name} = {known.pop(name):g} is outside what a configuration can hold, so the "
                "model file leaves it out. Check the units."
            )
    return schema(**known)


def _text(file: ModelFile, origin: str, findings: Mapping[str, Finding]) -> str:
    intervals = [
        f"  {name}: {finding.low:.4g} to {finding.high:.4g}"
        for name, finding in findings.items()
        if isinstance(finding, Estimate)
    ]
    heading = f"Identified by sparkout {__version__} from {origin}. The 95 % intervals:"
    return model_text(file, [heading, *intervals])
