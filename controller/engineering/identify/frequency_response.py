"""The compliance that a tap test or a sweep shows, frequency by frequency, and its coherence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # loads scipy.signal, which is slow, only if there is a sweep
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from controller.engineering.identify.channels import Excitation
from controller.engineering.identify.trace import SIGMA_PER_MAD, Floats, noise_of
from controller.errors import JobError

Complexes = NDArray[np.complex128]

_TAP_SHARE = 0.15  # of the hardest tap; below it lie bounces and noise
_MAX_TAP_DUTY = 0.1
_DOUBLE_HIT_S = 0.05
_MAX_RING_S = 4.0
_MIN_SAMPLES = 128
_WINDOW_DECAY = 4.6  # to a hundredth
_BAND_WIDTH = 0.002  # of the frequency: far narrower than any resonance
_WEAKEST_EXCITATION = 3e-3  # of the strongest, in power
_LOWEST_HZ = 2.0
_HIGHEST_SHARE_OF_RATE = 0.35  # anti-alias filters bend what lies above


@dataclass(frozen=True)
class FrequencyResponse:
    frequency_hz: Floats
    compliance_um_n: Complexes
    excitation: Floats  # the force's amplitude behind each point, in an arbitrary unit
    coherence: Floats | None  # one tap alone has none
    taps: int  # 0 for a sweep
    period_s: float
    from_acceleration: bool
    window_per_s: float  # an exponential window's decay: the response is that at s = jω + this


def frequency_response(
    stretches: Sequence[Excitation], chosen: slice = slice(None)
) -> FrequencyResponse:
    """The mean over the `chosen` taps or, if the force is not blows, over the whole record."""
    longest = max(stretches, key=lambda stretch: len(stretch.force_n))
    alike = [each for each in stretches if np.isclose(each.period_s, longest.period_s, rtol=1e-4)]
    if len(longest.force_n) < _MIN_SAMPLES or not np.ptp(longest.force_n) * np.ptp(
        longest.response
    ):
        raise JobError("it is too short, or a signal is flat")
    taps = [tap for each in alike for tap in _taps(each)]
    pieces = taps or [
        (scipy.signal.detrend(longest.force_n), scipy.signal.detrend(longest.response))
    ]
    window_per_s = _window_per_s(taps, longest.period_s)
    pieces, taps = pieces[chosen], taps[chosen]
    if not pieces:
        raise JobError("there are too few taps")
    length = fft.next_fast_len(max(len(force) for force, _ in pieces))
    frequency_hz = fft.rfftfreq(length, longest.period_s)
    cross = np.zeros(len(frequency_hz), dtype=complex)
    force_power, response_power = np.zeros((2, len(frequency_hz)))
    for force, response in pieces:
        window = np.exp(-window_per_s * longest.period_s * np.arange(len(force)))
        force_spectrum, response_spectrum = fft.rfft([force * window, response * window], length)
        cross += response_spectrum * force_spectrum.conj()
        force_power += np.abs(force_spectrum) ** 2
        response_power += np.abs(response_spectrum) ** 2

    used = _excited(frequency_hz, force_power, longest.period_s)
    band = np.floor(np.log(frequency_hz[used]) / _BAND_WIDTH)
    edges = np.flatnonzero(np.diff(band, prepend=-1))

    def summed(values: NDArray[np.inexact]) -> NDArray[np.inexact]:
        return np.add.reduceat(values[used], edges)

    power = summed(force_power).real
    band_hz = summed(force_power * frequency_hz).real / power
    compliance = (summed(cross) / power).astype(complex)
    if longest.is_acceleration:
        compliance /= (2j * np.pi * band_hz + window_per_s) ** 2
    if len(taps) > 1:
        coherence = np.abs(summed(cross)) ** 2 / (power * summed(response_power).real)
    else:
        coherence = None if taps else _sweep_coherence(longest, band_hz)
    return FrequencyResponse(
        band_hz,
        compliance,
        np.sqrt(power),
        coherence,
        len(taps),
        longest.period_s,
        longest.is_acceleration,
        window_per_s,
    )


def _taps(stretch: Excitation) -> list[tuple[Floats, Floats]]:
    """Each blow with its ringing; none if the force is not a train of short blows."""
    force = stretch.force_n - np.median(stretch.force_n)
    struck = np.flatnonzero(np.abs(force) > _TAP_SHARE * np.abs(force).max())
    if not len(struck):
        return []
    firsts = np.flatnonzero(np.diff(struck, prepend=-np.inf) > _DOUBLE_HIT_S / stretch.period_s)
    starts, ends = struck[firsts], struck[np.r_[firsts[1:] - 1, -1]] + 1
    if (ends - starts).sum() > _MAX_TAP_DUTY * len(force):
        return []
    noise = SIGMA_PER_MAD * np.median(np.abs(force))
    margin = max(4, int(np.median(ends - starts)))
    begins = np.maximum(starts - margin, 0)
    stops = np.minimum(np.r_[begins[1:], len(force)], begins + int(_MAX_RING_S / stretch.period_s))
    taps = []
    for begin, stop in zip(begins, stops, strict=True):
        if stop - begin < max(_MIN_SAMPLES, 0.3 * np.median(stops - begins)):
            continue  # its ringing is cut off
        blow, response = force[begin:stop], stretch.response[begin:stop]
        # Away from the blow the hammer reads only noise, which would shrink the result.
        touching = maximum_filter1d(np.abs(blow) > 6 * noise, 2 * margin + 1)
        taps.append((blow * touching, response - response[len(response) // 2 :].mean()))
    return taps


def _window_per_s(taps: list[tuple[Floats, Floats]], period_s: float) -> float:
    """Ringing that outlasts its tap's record must be faded out, or it smears the peaks."""
    if not taps:
        return 0.0
    response = min((response for _, response in taps), key=len)
    tail = response[-len(response) // 5 :]
    rings_on = tail.std() > max(1.3 * noise_of(tail), 0.003 * response.std())
    return _WINDOW_DECAY / (len(response) * period_s) if rings_on else 0.0


def _excited(frequency_hz: Floats, force_power: Floats, period_s: float) -> NDArray[np.bool_]:
    within = (frequency_hz >= _LOWEST_HZ) & (frequency_hz <= _HIGHEST_SHARE_OF_RATE / period_s)
    smooth = uniform_filter1d(force_power, len(force_power) // 200 + 1)
    strongest = smooth[within].max(initial=0)
    # The force sensor's own noise excites nothing. A flat spectrum, though, is all excitation.
    clear_of_noise = min(20 * np.quantile(smooth, 0.1), 0.2 * strongest)
    used = within & (smooth > max(_WEAKEST_EXCITATION * strongest, clear_of_noise))
    used &= force_power > 0
    if used.sum() < 24:
        raise JobError("the force excites too narrow a band of frequencies to show a response")
    return np.asarray(used)


def _sweep_coherence(stretch: Excitation, frequency_hz: Floats) -> Floats:
    length = min(len(stretch.force_n) // 8, round(1 / stretch.period_s))
    at_hz, coherence = scipy.signal.coherence(
        stretch.force_n, stretch.response, 1 / stretch.period_s, nperseg=length
    )
    return np.asarray(np.interp(frequency_hz, at_hz, np.nan_to_num(coherence)))
