"""The lobes that grow on a ring that rides on shoes."""

import math
from typing import TYPE_CHECKING

import numpy as np

from controller.engineering.analyze.cutting import SetUp
from controller.engineering.analyze.plausible import is_assumed, ranges
from controller.engineering.analyze.topic import Plot, Row, Status, Topic, Trial, settings, shown
from controller.physics import two_mass
from plant_models.shoes import ShoeSupport
from plant_models.single_grain import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOE_ORDERS = np.arange(2, 31)
_SPEED_SHARES = 1.0, 0.95, 0.9  # a ring slips on its driver, perhaps onto a resonance
_HARMFUL_GROWTH = 2.0


def shoes_topic(setup: SetUp) -> Topic:
    config, shoes = setup.config, setup.config.process.shoes
    wheel = setup.wheels["fresh"]
    compliance_um_n = two_mass(config).dynamics().compliance_um_n
    stiffness_n_um = config.machine.stiffness_n_um
    rate_um_s = wheel.law.rate_um_s(wheel.rough_n)
    revs = min(config.part.stock_um / max(rate_um_s, 1e-9) * config.part.speed_rev_s, 1e3)

    def growth(front_deg: float, rear_deg: float, arc_deg: float = shoes.arc_deg) -> Array:
        support = ShoeSupport(*map(math.radians, (front_deg, rear_deg, arc_deg)))

        def turning(rev_s: float, cutting_n_s_um: float) -> Array:
            tau_revs = cutting_n_s_um * rev_s / stiffness_n_um
            return support.growth_per_rev(
                _SHOE_ORDERS, tau_revs, lambda s: stiffness_n_um * compliance_um_n(s * rev_s)
            )

        cases = [
            turning(share * config.part.speed_rev_s, each.steepest_n_s_um)
            for share in _SPEED_SHARES
            for each in setup.wheels.values()
        ]
        worst: Array = np.nan_to_num(np.fmax.reduce(cases), nan=1.0)
        return worst

    per_rev = growth(shoes.front_deg, shoes.rear_deg)
    worst, growing = int(np.argmax(per_rev)), _SHOE_ORDERS[per_rev > 1 + 1e-6].tolist()
    per_part = math.exp(min(revs * math.log(per_rev[worst]), 30.0))
    rows = [
        Row("growing_orders", "Numbers of lobes that grow", growing),
        Row("worst_order", "The number that rounds off worst", int(_SHOE_ORDERS[worst])),
        Row("growth_per_rev", "Its growth per revolution", float(per_rev[worst])),
        Row("growth_per_part", "Its growth over one part", per_part),
    ]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        colours = ["tab:red" if each > 1 else "tab:blue" for each in per_rev]
        axes.bar(_SHOE_ORDERS, 100 * (per_rev - 1), color=colours)
        axes.axhline(0, color="black", lw=0.8)
        axes.set(xlabel="lobes round the ring", ylabel="growth per revolution, %")

    topic = Topic(
        "shoes",
        "Shoes",
        f"At {shoes.front_deg:g}° and {shoes.rear_deg:g}°, "
        + (f"lobes of order {shown(growing)} grow" if growing else "orders 2 to 30 round off")
        + f"; order {_SHOE_ORDERS[worst]} ends at {shown(per_part)} times its size on the blank.",
        ("process.shoes",),
        rows,
        [Plot("Which lobes the shoes round off", draw)],
    )
    if growing:
        angles = [(front, rear) for front in range(40, 71, 5) for rear in range(145, 176, 5)]
        front, rear = min(angles, key=lambda pair: growth(*pair).max())
        changes = {"process.shoes.front_deg": front, "process.shoes.rear_deg": rear}
        status = Status.PROBLEM if per_part > _HARMFUL_GROWTH else Status.WARNING
        topic.flag(status, f"Move the shoes to {settings(changes)}.", changes)
    measure = "Take process.shoes from the fixture's drawing"
    if is_assumed(config, "part.held_by"):
        measure += ', or set part.held_by to "chuck" or "centres"'

    def trial(key: str, angle_deg: float) -> Trial:
        angles_deg = shoes.model_dump() | {key.rpartition(".")[2]: angle_deg}
        if is_assumed(config, "process.shoes.arc_deg"):  # an unknown fixture may have short shoes
            angles_deg["arc_deg"] = 0.0
        return Trial(key, angle_deg, bool(growth(**angles_deg).max() > 1 + 1e-6))

    # A few degrees change which orders grow, so the ends of a range say nothing of its middle.
    trials = (
        trial(key, float(angle_deg))
        for key, (low, high) in ranges(config, topic.inputs).items()
        for angle_deg in np.arange(low, high + 1, 5)
    )
    topic.doubt(trials, "lobes grow", f"{measure}.")
    return topic
