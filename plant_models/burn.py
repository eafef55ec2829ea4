"""How deep a cut harms the steel, by the stricter of two models. Closed forms on plain floats.

One is the heat over the real contact, held against the tempering temperature. The other is
Malkin's burn threshold, which is a moving source on the geometric contact.

Malkin's source heats our steel by 680 K, so a burn temperature of 650 °C belongs with that short
contact: over the real one the same cut is far cooler. Two things are ours: the geometric contact
is never shorter than a smooth wheel's flattening, and the heat is scaled by `work_share`/0.75.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cache

from plant_models.heat import HalfSpace, PlungeHeat

# Malkin's threshold for steel under alumina, with mm and s: u = 6.2 + 7.2·de^¼·a^−¾·vw^−½ J/mm³.
_CHIPS_J_MM3 = 6.2
_MALKIN_COEFFICIENT = 7.2
_ALUMINA_WORK_SHARE = 0.75
_STEP = 0.02  # of the table, in reaches; from its end on, it is a straight line
_STEPS = 75


@dataclass(slots=True)
class Overheat:
    """A cut, as one model sees it."""

    ratio: float  # its heat over that which just harms the surface
    reach_um: float  # 2√(at), for the time t under the contact

    @property
    def layer_um(self) -> float:
        if self.ratio <= 1:
            return 0.0
        ratios = _ratios()
        at = min(bisect_right(ratios, self.ratio), _STEPS)
        steps = at - (ratios[at] - self.ratio) / (ratios[at] - ratios[at - 1])
        return steps * _STEP * self.reach_um

    def share(self, stock_um: float) -> float:
        """Its heat over that whose layer is as deep as this stock."""
        return self.ratio / _ratio_at(stock_um / self.reach_um)

    def room(self, stock_um: float) -> float:
        """How many times heavier the cut may be, in power, force and depth alike."""
        if self.ratio <= 0:
            return math.inf
        # The reach grows with the fourth root of that, and the ratio with this root's cube.
        root = math.cbrt(1 / self.ratio)
        if stock_um > 0:
            for _ in range(3):  # each leaves at most a quarter of the error
                root = (root * _ratio_at(stock_um / (self.reach_um * root)) / self.ratio) ** 0.25
        return root**4


_COLD = Overheat(0.0, 1.0)


class Burn:
    """A cut is its power above idle, its normal force and its depth, as means over a revolution."""

    def __init__(self, heat: PlungeHeat, harm_c: float) -> None:
        self._heat = heat
        work_mm_s, material = heat.work_speed_m_s * 1e3, heat.material
        # These three are for a contact of 1 mm, and grow with the root of its length.
        self._reach_um = 2e6 * math.sqrt(material.diffusivity_m2_s / work_mm_s)
        one_watt_k = material.rise_k(heat.work_share / (heat.width_mm * 1e-6), 1 / work_mm_s)
        self._harm_w = (harm_c - heat.bulk_c) / one_watt_k
        self._malkin_w = _MALKIN_COEFFICIENT * heat.width_mm * math.sqrt(work_mm_s)
        self._malkin_w *= _ALUMINA_WORK_SHARE / heat.work_share
        self._chips_w_um = _CHIPS_J_MM3 * heat.width_mm * work_mm_s * 1e-3
        _ratios()  # now, and not in a cut

    def tempering(self, power_w: float, force_n: float, depth_um: float) -> Overheat:
        root_mm = math.sqrt(self._heat.contact_length_mm(force_n, depth_um))
        if not root_mm:
            return _COLD
        return Overheat(power_w / (self._harm_w * root_mm), self._reach_um * root_mm)

    def malkin(self, power_w: float, force_n: float, depth_um: float) -> Overheat:
        # The geometric contact vanishes with the depth; that of a smooth, elastic wheel does not.
        sunk_mm = max(depth_um * 1e-3, self._heat.flattening_mm(force_n))
        if not sunk_mm:
            return _COLD
        root_mm = (sunk_mm * self._heat.equivalent_diameter_mm) ** 0.25
        heat_w = power_w - self._chips_w_um * max(depth_um, 0.0)
        return Overheat(heat_w / (self._malkin_w * root_mm), self._reach_um * root_mm)

    def layer_um(self, power_w: float, force_n: float, depth_um: float) -> float:
        """How deep this cut leaves the work burnt or tempered; 0 if it does no harm."""
        cut = power_w, force_n, depth_um
        return max(self.tempering(*cut).layer_um, self.malkin(*cut).layer_um)

    def share(self, stock_um: float, power_w: float, force_n: float, depth_um: float) -> float:
        """This cut's heat over the most that this stock allows. Above 1, harm stays in the ring."""
        cut = power_w, force_n, depth_um
        return max(self.tempering(*cut).share(stock_um), self.malkin(*cut).share(stock_um))

    def allowed_power_w(
        self, stock_um: float, power_w: float, force_n: float, depth_um: float
    ) -> float:
        """The most power whose layer is no deeper than the stock that is still to come off.

        Force and depth are taken to go with the power, in the proportions of the cut that is
        given. One that gives no heat sets no limit.
        """
        cut = power_w, force_n, depth_um
        room = min(self.tempering(*cut).room(stock_um), self.malkin(*cut).room(stock_um))
        return room * power_w if power_w > 0 else math.inf


def _ratio_at(reaches: float) -> float:
    """The surface's peak rise over that at this depth."""
    if reaches <= 0:
        return 1.0
    ratios, steps = _ratios(), reaches / _STEP
    at = int(steps) + 1 if steps < _STEPS else _STEPS
    return ratios[at] - (at - steps) * (ratios[at] - ratios[at - 1])


@cache
def _ratios() -> list[float]:
    """With depth counted in reaches, it is the same for every material and pulse."""
    unit = HalfSpace(1.0, 1.0, 1.0)
    peaks_k = [unit.peak_rise_k(1.0, 1.0, 2e6 * step * _STEP) for step in range(_STEPS + 1)]
    return [peaks_k[0] / peak_k for peak_k in peaks_k]
