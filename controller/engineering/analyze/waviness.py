"""The waves that the wheel's profile leaves on the ring."""

from typing import TYPE_CHECKING

import numpy as np

from controller.config.grinding import Part
from controller.engineering.analyze.cutting import SetUp
from controller.engineering.analyze.cycle import MODEL_INPUTS
from controller.engineering.analyze.topic import Plot, Row, Status, Topic, bands, settings, shown
from controller.physics import two_mass, wheel_profile, wheel_rev_s
from plant_models.forced_vibration import ForcedSpectra, forced_spectra
from plant_models.single_grain import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AVOID_OVER_MEDIAN = 2.0
_HARMLESS = 0.1  # of the roundness
_RATIOS_EITHER_WAY = 3.0
_LEAST_WAVES = 10  # a turn, to count against `part.waviness_um`
_CROWDED_SHARE = 0.5  # of a tolerance: the blank's lobes and the last cut's step come on top
_WORTH_MOVING = 0.8


def _spectra(setup: SetUp, rev_s: Array | float) -> dict[str, ForcedSpectra]:
    config = setup.config
    profile, dynamics = wheel_profile(config), two_mass(config).dynamics()
    return {
        name: forced_spectra(
            profile,
            float(name == "dull"),
            wheel_rev_s(config),
            dynamics,
            wheel.steepest_n_s_um * rev_s,
            rev_s,
        )
        for name, wheel in setup.wheels.items()
    }


def _short_waves_um(spectra: ForcedSpectra, rev_s: Array | float) -> Array:
    short_um2 = spectra.waviness_um2 * (spectra.hz >= _LEAST_WAVES * rev_s)
    return spectra._replace(waviness_um2=short_um2).peaks_to_valleys_um


def _tolerance_share(part: Part, spectra: dict[str, ForcedSpectra], rev_s: Array | float) -> Array:
    shares = [each.peaks_to_valleys_um / part.roundness_um for each in spectra.values()]
    if part.waviness_um:
        shares += [_short_waves_um(each, rev_s) / part.waviness_um for each in spectra.values()]
    return np.asarray(np.max(shares, 0))


def waviness_topic(setup: SetUp) -> Topic:
    part, wheel_hz = setup.config.part, wheel_rev_s(setup.config)
    speed, tolerance_um = part.speed_rev_s, part.roundness_um
    ratio = wheel_hz / speed
    ratios = np.linspace(
        max(ratio / 1.5, ratio - _RATIOS_EITHER_WAY),
        min(2 * ratio, ratio + _RATIOS_EITHER_WAY),
        3000,
    )
    speeds = wheel_hz / ratios[:, None]
    now, swept = _spectra(setup, speed), _spectra(setup, speeds)
    swept_um = np.max([each.peaks_to_valleys_um for each in swept.values()], 0)
    too_much_um = max(_AVOID_OVER_MEDIAN * float(np.median(swept_um)), _HARMLESS * tolerance_um)
    avoid = bands(ratios, swept_um > too_much_um)
    waviness_um = {wheel: each.waviness_um for wheel, each in now.items()}
    worst_um = max(waviness_um.values())
    rows = [
        Row("speed_ratio", "Wheel speed over work speed", ratio),
        Row("waviness_um", "Waviness, µm peak to valley", waviness_um),
        Row(
            "short_waves_um",
            f"Of {_LEAST_WAVES} or more waves a turn, µm",
            {wheel: float(_short_waves_um(each, speed)) for wheel, each in now.items()},
        ),
        Row("force_rms_n", "Force ripple, N rms", {w: each.force_rms_n for w, each in now.items()}),
        Row("avoid_ratios", "Speed ratios to avoid", avoid),
        Row(
            "avoid_rev_s",
            "The same as work speeds, rev/s",
            [(wheel_hz / b, wheel_hz / a) for a, b in avoid[::-1]],
        ),
    ]

    def draw(figure: "Figure") -> None:
        sweep, lines = figure.subplots(1, 2, width_ratios=(3, 2))
        sweep.plot(ratios, swept_um)
        sweep.axvline(ratio, color="black", ls=":", label="this set-up")
        sweep.axhline(tolerance_um, color="red", ls="--", label="roundness")
        sweep.set(xlabel="wheel speed over work speed", ylabel="waviness, µm", ylim=(0, None))
        sweep.legend(loc="center right")
        for wheel, each in now.items():
            lines.plot(each.hz, np.sqrt(2 * each.force_n2), "o", label=f"{wheel} wheel")
        lines.set(xlabel="the wheel's harmonics, Hz", ylabel="force amplitude, N", ylim=(0, None))
        lines.legend()

    nearest = sorted(sorted(avoid, key=lambda band: abs(band[0] - ratio))[:3])
    topic = Topic(
        "waviness",
        "Waviness",
        f"The wheel leaves up to {worst_um:.2f} µm at a speed ratio of {ratio:.3f}. "
        f"Nearest ratios to avoid: {shown([(round(a, 2), round(b, 2)) for a, b in nearest])}.",
        ("process.profile",),
        rows,
        [Plot("Waviness over the speed ratio, and the force at the wheel's harmonics", draw)],
    )
    share, shares = float(_tolerance_share(part, now, speed)), _tolerance_share(part, swept, speeds)
    if share > _CROWDED_SHARE or worst_um > too_much_um:
        status = Status.PROBLEM if share > 1 else Status.WARNING
        better = int(np.argmin(shares * (1 + 2 * np.abs(np.log(ratios / ratio)))))
        if shares[better] < min(_WORTH_MOVING * share, 1):
            changes = {"part.speed_rev_s": float(f"{wheel_hz / ratios[better]:.4g}")}
            advice = (
                f"Set {settings(changes)}, so that the wheel's errors miss the waves of the last "
                f"revolution: {swept_um[better]:.2f} µm is left."
            )
            topic.flag(status, advice, changes)
        else:
            advice = "Balance the wheel and dress it more often: no work speed nearby cures it."
            topic.flag(status, f"Waviness takes {share:.0%} of its tolerance. {advice}")

    def fails(other: SetUp) -> bool:
        return bool(_tolerance_share(part, _spectra(other, speed), speed) > 1)

    measure = "Put an indicator on the dressed wheel, and fill in process.profile."
    topic.doubt(setup.trials((*topic.inputs, *MODEL_INPUTS), fails), "it is too wavy", measure)
    return topic
