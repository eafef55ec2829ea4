"""How many times faster than real time the simulated grinder runs, alone and with the core.

python -m benchmarks.plant_speed [--rings N]

The plant alone replays the commands of the closed-loop run, so both grind the very same rings.
"""

import argparse
import time

from controller.commands.arguments import positive_int
from controller.config.load import EXAMPLE_PATH, load_config
from controller.core.core import Core
from hil.grinder.plant import Plant

SEED = 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rings", type=positive_int, default=10)
    rings = parser.parse_args().rings
    config = load_config(EXAMPLE_PATH)
    period_s = config.cycle.period_ms / 1e3

    plant, core, commands = Plant(config, SEED), Core(config), []
    started_s = time.process_time()
    while len(plant.rings) < rings:
        commands.append(core.step(plant.status()))
        core.take_events()
        if commands[-1]:
            plant.write(commands[-1])
        plant.advance(period_s)
    with_core_s = time.process_time() - started_s

    alone = Plant(config, SEED)
    started_s = time.process_time()
    for command in commands:
        alone.status()
        if command:
            alone.write(command)
        alone.advance(period_s)
    alone_s = time.process_time() - started_s
    if alone.rings != plant.rings:
        raise SystemExit("the replay ground other rings")

    print(f"{rings} rings, {plant.time_s:.0f} s of the machine's time")
    for name, cpu_s in (("plant alone", alone_s), ("plant and core", with_core_s)):
        tick_us = 1e6 * cpu_s / len(commands)
        print(f"{name:15}{plant.time_s / cpu_s:6.1f} × real time{tick_us:7.1f} µs a tick")


if __name__ == "__main__":
    main()
