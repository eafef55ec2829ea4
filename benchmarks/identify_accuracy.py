"""How near `identify` comes to the simulated grinder's true values, and how often its intervals
cover them. Each seed is another machine.

python -m benchmarks.identify_accuracy [--machines 20] [--rings 8] [--cycle own|adaptive|taps]
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from rich.console import Console
from rich.progress import track

from controller.config.load import EXAMPLE_PATH, load_config
from controller.engineering.identify.estimate import Estimate, Finding
from controller.engineering.identify.structure import fit_structure
from hil.grinder.plant import Plant
from tests.other_machines import identified
from tests.plant_recordings import controlled, own_cycle, tapped, true_values

Trial = tuple[str, Finding, float]


def cycle_trials(plant: Plant, cycle: str, rings: int) -> Iterator[Trial]:
    trace = own_cycle(plant, rings) if cycle == "own" else controlled(plant, rings)
    for sensors, seen in (("force", trace), ("power", replace(trace, force_n=None))):
        fit = identified(seen)
        if len(fit.cycles) != rings:
            print(f"{sensors}: found {len(fit.cycles)} cycles of {rings}")
        for name, truth in true_values(plant, fit).items():
            yield f"{sensors}: {name}", fit.typical[name], truth


def tap_trials(plant: Plant, seed: int) -> Iterator[Trial]:
    taps, structure = tapped(plant, seed)
    fit = fit_structure([taps])
    for body, mode, truth in zip(("head", "work"), fit.modes, structure.resonances_hz, strict=True):
        yield f"{body} frequency_hz", mode["frequency_hz"], truth
    for name, finding in fit.findings.items():
        yield name, finding, getattr(structure, name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--rings", type=int, default=8)
    parser.add_argument("--cycle", choices=("own", "adaptive", "taps"), default="own")
    args = parser.parse_args()
    config, rows = load_config(EXAMPLE_PATH), defaultdict(list)
    seeds = range(args.first_seed, args.first_seed + args.machines)
    for seed in track(seeds, "Machines", console=Console(stderr=True), transient=True):
        plant = Plant(config, seed=seed, own_cycle=args.cycle == "own")
        taps = args.cycle == "taps"
        trials = tap_trials(plant, seed) if taps else cycle_trials(plant, args.cycle, args.rings)
        for name, found, truth in trials:
            if isinstance(found, Estimate):
                covered = found.low <= truth <= found.high
                rows[name].append((found.value / truth - 1, found.half_width / truth, covered))
    print(f"{'':30} {'bias':>7} {'rms':>7} {'worst':>7} {'±':>7}  covered")
    for name, values in rows.items():
        error, half_width, covered = np.array(values).T
        shares = error.mean(), np.sqrt(np.mean(error**2)), np.abs(error).max(), half_width.mean()
        print(f"{name:30}", *(f"{s:7.2%}" for s in shares), f" {covered.sum():.0f} of {len(error)}")


if __name__ == "__main__":
    main()
