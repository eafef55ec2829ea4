"""What becomes of one ring on each of many simulated machines as they lose their damping, with the
vibration watch and without it.

python -m benchmarks.chatter [--machines 20] [--period-ms 2]
"""

import argparse

from rich.console import Console
from rich.progress import track

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.config.schema import Config
from controller.contract import Verdict
from hil.grinder.plant import Plant
from hil.lockstep import Lockstep

_DAMPING_SHARES = (1.0, 0.25, 0.2, 0.15, 0.1, 0.05)
_FIRST_SEED = 3000


def one_ring(config: Config, seed: int, damping_share: float) -> Plant:
    plant = Plant(config, seed, reset_after_s=0.5)
    plant.faults.damping = damping_share
    Lockstep(plant).grind(1)
    return plant


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", type=int, default=20)
    parser.add_argument("--period-ms", type=float, default=2)
    args = parser.parse_args()
    seeds = range(_FIRST_SEED, _FIRST_SEED + args.machines)
    print("damping  watch  bad  passed  worst passed µm  good but held  highest N")
    for share in _DAMPING_SHARES:
        for watch in (False, True):
            cycle = {"watch_vibration": watch, "period_ms": args.period_ms}
            config = with_changes(load_config(EXAMPLE_PATH), {"cycle": cycle})
            steps = track(seeds, "Machines", console=Console(stderr=True), transient=True)
            plants = [one_ring(config, seed, share) for seed in steps]
            rings = [plant.rings[0] for plant in plants]
            passed_um = [ring.roundness_um for ring in rings if ring.false_good]
            held = sum(ring.good and ring.verdict != Verdict.GOOD for ring in rings)
            print(
                f"{share:7.0%}  {'on' if watch else 'off':>5}  {sum(not r.good for r in rings):3}  "
                f"{len(passed_um):6}  {max(passed_um, default=0):15.1f}  {held:13}  "
                f"{max(plant.highest_force_n for plant in plants):9.0f}"
            )


if __name__ == "__main__":
    main()
