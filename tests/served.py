"""`sparkout plant` as a separate process, on a free port."""

import json
import subprocess
import sys
from contextlib import contextmanager, suppress

from controller.config.load import EXAMPLE_PATH


class ServedPlant:
    def __init__(self, process):
        self.process = process
        self.events = []
        self.urls = self.next_event("serving")["urls"]
        self.url = self.urls[0]

    def next_event(self, kind):
        """Waits for the next line of that kind."""
        for line in self.process.stdout:
            self.events.append(json.loads(line))
            if self.events[-1]["event"] == kind:
                return self.events[-1]
        raise AssertionError(f"the plant ended before any {kind} event")


@contextmanager
def served_plant(config_path=EXAMPLE_PATH, *flags, scheme="modbus"):
    """After the block, `events` holds everything that the plant printed."""
    command = [sys.executable, "-m", "controller", "plant", str(config_path), "--json"]
    command += ["--url", f"{scheme}://127.0.0.1:0", *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            plant = ServedPlant(process)
            yield plant
            process.terminate()
            plant.events += map(json.loads, process.stdout)
        finally:
            process.terminate()  # first, so that it can stop what it has started
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
            process.kill()
