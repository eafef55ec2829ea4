"""From measured modes to the two-mass model.

Forced apart at the contact, with the wheel clear of the work, the machine yields as three
compliances in series: the wheel head's mode, the work's mode and the wheel's own spring. The
response cannot say which mode is whose, so the heavier is taken for the wheel head. Nor can it tell
two bodies from two modes of one, except by a mass that no head could have.

One body is also told by a single mode, by no spring besides the modes, or by free motion.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from controller.engineering.identify.channels import Excitation
from controller.engineering.identify.estimate import Estimate, Finding, Undetermined, value_of
from controller.engineering.identify.frequency_response import FrequencyResponse, frequency_response
from controller.engineering.identify.modes import (
    FREE_MASS,
    SPRING,
    SPRING_LAG_MS,
    ModalFit,
    fit_modes,
    miss_on,
    modes_in,
)
from controller.engineering.identify.trace import Floats
from controller.errors import JobError

LABELS = {
    "stiffness_n_um": ("static stiffness", "N/µm"),
    "head_mass_kg": ("wheel head mass", "kg"),
    "head_stiffness_n_um": ("wheel head stiffness", "N/µm"),
    "head_damping_n_s_m": ("wheel head damping", "N·s/m"),
    "work_mass_kg": ("work mass", "kg"),
    "work_stiffness_n_um": ("work stiffness", "N/µm"),
    "work_damping_n_s_m": ("work damping", "N·s/m"),
    "contact_stiffness_n_um": ("contact stiffness", "N/µm"),
    "contact_damping_n_s_m": ("contact damping", "N·s/m"),
}
# Few points lie on a resonance, and the fit leans towards them, so their scatter is too small.
_SIGMAS_95 = 2.4
_MAX_RELATIVE_HALF_WIDTH = 0.5
# For what the scatter cannot show: leakage, and modes outside the band.
_ALLOWANCE, _FREQUENCY_ALLOWANCE = 0.005, 0.0002
_SKEW_ALLOWANCE = 0.15  # the contact's damper is hard to tell from a skew between the channels
_LEAST_SPRING_SHARE = 0.02
_LEAST_PHASE_RAD = 0.03  # no measuring chain is truer in phase
_TOO_FAINT = Undetermined("too little of it shows in the excited band")
_LEAST_MODE_SHARE, _FAINTEST_PEAK = 0.003, 0.05  # of the static compliance
_MOST_FREE_SHARE = 0.2  # of the modes' compliance, at the lowest of them
_LIGHTEST_HEAD_KG = 5.0  # a typical value, for a small spindle in its housing
_POOR_MISS, _POOR_COHERENCE = 0.15, 0.8


@dataclass(frozen=True)
class StructureFit:
    response: FrequencyResponse
    modal: ModalFit
    modes: list[dict[str, Finding]]  # from the lowest: frequency_hz, damping_ratio
    findings: dict[str, Finding]
    held_out_error: float | None
    notes: list[str]


def fit_structure(stretches: Sequence[Excitation]) -> StructureFit:
    response = frequency_response(stretches)
    modal = fit_modes(response)
    modes = modes_in(modal.parameters)
    band_hz = response.frequency_hz[[0, -1]]
    total = abs(modal.parameters[SPRING]) + np.abs(modes[:, 2]).sum()
    # A mode at or beyond the band's edge only stands in for whatever lies outside it.
    measurable = [
        int(index)
        for index in np.argsort(modes[:, 0])
        if band_hz[0] < modes[index, 0] < band_hz[1]
        and isinstance(_derive(modal, _of_mode(index, _compliance)), Estimate)
    ]
    least_um_n = np.maximum(_FAINTEST_PEAK * 2 * modes[:, 1], _LEAST_MODE_SHARE) * total
    soft = [index for index in measurable if abs(modes[index, 2]) > least_um_n[index]]
    seen = [index for index in measurable if index in soft or modal.shows_as_peak[index]]
    listed = [
        {
            "frequency_hz": _derive(modal, _of_mode(index, _frequency), _FREQUENCY_ALLOWANCE),
            "damping_ratio": _derive(modal, _of_mode(index, _damping_ratio)),
        }
        for index in seen
    ]
    findings = _two_mass(modal, soft, band_hz[0])
    damper_rad = 2 * np.pi * band_hz[1] * modal.parameters[SPRING_LAG_MS] / 1000
    if damper_rad < _LEAST_PHASE_RAD and isinstance(findings["contact_damping_n_s_m"], Estimate):
        findings["contact_damping_n_s_m"] = _TOO_FAINT
    has_stiffness = isinstance(findings["stiffness_n_um"], Estimate)
    if has_stiffness and response.from_acceleration and len(soft) < 2:
        findings["stiffness_n_um"] = Undetermined("an accelerometer may miss a lower mode")
    notes = _notes(response, modal, len(seen), isinstance(findings["work_mass_kg"], Estimate))
    return StructureFit(response, modal, listed, findings, _held_out(stretches, modal), notes)


def _held_out(stretches: Sequence[Excitation], modal: ModalFit) -> float | None:
    """Fit every other tap and test on the rest; a sweep has no repeats to leave out."""
    try:
        training, test = (frequency_response(stretches, slice(half, None, 2)) for half in (0, 1))
    except JobError:
        return None
    return miss_on(test, training, modal)


def _frequency(mode: Floats) -> float:
    return float(mode[0])


def _damping_ratio(mode: Floats) -> float:
    return float(mode[1])


def _compliance(mode: Floats) -> float:
    return float(mode[2])


def _stiffness(mode: Floats) -> float:
    return 1 / _compliance(mode)


def _mass(mode: Floats) -> float:
    return 1e6 * _stiffness(mode) / (2 * np.pi * _frequency(mode)) ** 2


def _damper(mode: Floats) -> float:
    return 2 * _damping_ratio(mode) * _mass(mode) * 2 * np.pi * _frequency(mode)


def _of_mode(index: int, quantity: Callable[[Floats], float]) -> Callable[[Floats], float]:
    return lambda parameters: quantity(modes_in(parameters)[index])


def _two_mass(modal: ModalFit, soft: list[int], lowest_hz: float) -> dict[str, Finding]:
    modes = modes_in(modal.parameters)
    softest = sorted(soft, key=lambda index: -abs(modes[index, 2]))[:2]
    if not softest:
        return dict.fromkeys(LABELS, Undetermined("no resonance lies inside the excited band"))
    if min(modes[soft, 2]) < 0:
        reason = "the response was not measured where the force acts"
        return dict.fromkeys(LABELS, Undetermined(reason))
    free_um_n = abs(modal.parameters[FREE_MASS]) * (lowest_hz / modes[soft[0], 0]) ** 2
    if free_um_n > _MOST_FREE_SHARE * modes[soft, 2].sum():
        reason = "the body moves as if it were free, so its mounting lies below the excited band"
        return dict.fromkeys(LABELS, Undetermined(reason))
    by_mass = sorted(softest, key=lambda index: -_mass(modes[index]))
    if (heavier_kg := _mass(modes[by_mass[0]])) < _LIGHTEST_HEAD_KG:
        reason = (
            f"at most {heavier_kg:.2g} kg moves, which is one light body and no wheel head: "
            "force and measure across the contact"
        )
        return dict.fromkeys(LABELS, Undetermined(reason))

    findings: dict[str, Finding] = dict.fromkeys(
        LABELS, Undetermined("only one resonance lies inside the excited band")
    )
    for body, index in zip(("head", "work"), by_mass, strict=False):
        findings[f"{body}_mass_kg"] = _derive(modal, _of_mode(index, _mass))
        findings[f"{body}_stiffness_n_um"] = _derive(modal, _of_mode(index, _stiffness))
        findings[f"{body}_damping_n_s_m"] = _derive(modal, _of_mode(index, _damper))

    def total_um_n(parameters: Floats) -> float:
        return float(parameters[SPRING] + modes_in(parameters)[:, 2].sum())

    def contact_um_n(parameters: Floats) -> float:
        return total_um_n(parameters) - float(modes_in(parameters)[softest, 2].sum())

    findings["stiffness_n_um"] = _derive(modal, lambda p: 1 / total_um_n(p))
    if len(softest) < 2:
        return findings
    if contact_um_n(modal.parameters) < _LEAST_SPRING_SHARE * total_um_n(modal.parameters):
        unseen = Undetermined(
            "no spring shows besides the modes: force and measure across the contact"
        )
        return findings | {"contact_stiffness_n_um": unseen, "contact_damping_n_s_m": unseen}
    findings["contact_stiffness_n_um"] = _derive(modal, lambda p: 1 / contact_um_n(p))
    findings["contact_damping_n_s_m"] = _derive(
        modal, lambda p: 1e3 * p[SPRING_LAG_MS] / contact_um_n(p), _SKEW_ALLOWANCE
    )
    return findings


def _derive(
    modal: ModalFit, quantity: Callable[[Floats], float], allowance: float = _ALLOWANCE
) -> Finding:
    """A function of the parameters, with their uncertainty carried through."""
    value = quantity(modal.parameters)
    nudges = np.diag(1e-6 * np.maximum(np.abs(modal.parameters), 1e-6))
    slopes = np.array([(quantity(modal.parameters + n) - value) / n.sum() for n in nudges])
    sigma = np.sqrt(abs(slopes @ modal.covariance @ slopes))
    half_width = np.hypot(_SIGMAS_95 * sigma, allowance * value)
    if not half_width < _MAX_RELATIVE_HALF_WIDTH * abs(value):
        return _TOO_FAINT
    return Estimate.around(value, half_width)


def two_mass_values(fit: StructureFit) -> dict[str, float] | None:
    """The keys of a model file's structure; None unless all that it needs is determined."""
    values = {name: value_of(fit.findings[name]) for name in LABELS if name != "stiffness_n_um"}
    known = {name: value for name, value in values.items() if value is not None}
    return known if set(values) - set(known) <= {"contact_damping_n_s_m"} else None


def _notes(response: FrequencyResponse, modal: ModalFit, modes: int, two_bodies: bool) -> list[str]:
    notes = []
    if response.coherence is None:
        notes.append("One tap has no coherence and no check; record five or more.")
    elif np.median(response.coherence) < _POOR_COHERENCE:
        notes.append("The coherence is poor: much of the response is not caused by the force.")
    if response.window_per_s:
        notes.append(
            f"The ringing outlasts each tap's record, so it was faded out at "
            f"{response.window_per_s:.2g}/s. The plot shows this; the results allow for it."
        )
    if modal.unfitted_peak_hz:
        notes.append(
            f"The response has a peak near {modal.unfitted_peak_hz:.0f} Hz that was not fitted, so "
            "the list of modes is not complete."
        )
    if two_bodies:
        notes.append(
            "Two modes of one body look the same as these. The two-mass model holds only if force "
            "and response were taken between wheel and work."
        )
    if two_bodies and modes > 2:
        notes.append(
            f"There are {modes} modes. The two softest make the two-mass model, and the others "
            "count towards the contact's spring."
        )
    if modal.miss > _POOR_MISS:
        notes.append(f"The fit misses the measured response by {modal.miss:.0%}.")
    return notes
