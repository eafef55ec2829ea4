"""The core's `step`, back to back, beside that of an earlier commit in the same run.

Each core grinds the example on its own simulator, and is then timed on those samples alone.

python -m benchmarks.step [--against 6458577] [--rounds 7]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from controller.commands.arguments import positive_int
from controller.commands.terminal import progress_bar

_CHECKOUT = Path(__file__).parent.parent
# It runs in either tree, so it uses only the names that stay compatible.
_TIMER = """
import sys, time
from controller.config.load import load_config, with_changes
from controller.core.core import Core
from hil.grinder.plant import Plant

sensors = {"force_sensor": sys.argv[2] == "force"}
config = with_changes(load_config(sys.argv[1]), {"sensors": sensors})
plant, core, samples = Plant(config, 1), Core(config), []
while len(plant.rings) < 3:
    samples.append(plant.status())
    if command := core.step(samples[-1]):
        plant.write(command)
    plant.advance(config.cycle.period_ms / 1e3)
for _ in sys.stdin:
    core, began_s = Core(config), time.process_time()
    for sample in samples:
        core.step(sample)
    print(1e6 * (time.process_time() - began_s) / len(samples), flush=True)
"""


def _timer(tree: Path, sensor: str) -> subprocess.Popen[str]:
    example = _CHECKOUT / "controller/examples/raceway.toml"
    command = [sys.executable, "-c", _TIMER, str(example), sensor]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=tree, stdin=pipe, stdout=pipe, text=True)


def _step_us(timer: subprocess.Popen[str]) -> float:
    assert timer.stdin and timer.stdout
    print(file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="6458577", metavar="COMMIT")
    parser.add_argument("--rounds", type=positive_int, default=7)
    args = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", args.against], cwd=_CHECKOUT)
    with tempfile.TemporaryDirectory() as earlier:
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for sensor in ("force", "power"):
            with (
                _timer(_CHECKOUT, sensor) as ours,
                _timer(Path(earlier), sensor) as theirs,
                progress_bar() as progress,
            ):
                rounds = progress.track(range(args.rounds), description="Stepping")
                pairs_us = [(_step_us(ours), _step_us(theirs)) for _ in rounds]
            now_us, then_us = map(median, zip(*pairs_us, strict=True))
            ratio = median(now / then for now, then in pairs_us)
            print(f"{sensor}: {now_us:.1f} µs, {args.against} {then_us:.1f} µs, ratio {ratio:.2f}")


if __name__ == "__main__":
    main()
