"""`sparkout run` as a separate process, seen from outside as a user would see it."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from controller.config.schema import Config
from controller.core.faults import Fault
from controller.errors import InputError
from controller.storage.flight_recorder.recording import read_recording
from controller.stream.ticks import Ticks
from hil.bench.scenario import Scenario

# These belong to the real machine and the shop floor, which a bench run must not reach.
_SITE_SECTIONS = {"link", "page", "mqtt", "recorder"}


def bench_config_toml(config: Config) -> str:
    tables = config.model_dump(exclude_unset=True, exclude_none=True, exclude=_SITE_SECTIONS)
    return tomli_w.dumps(tables | {"page": {"enabled": False}})


class DaemonProcess:
    def __init__(self, scenario: Scenario, url: str, folder: Path) -> None:
        config, self._data = folder / "config.toml", folder / "data"
        config.write_text(bench_config_toml(scenario.config), encoding="utf-8")
        breakable = any(fault.kind == Fault.CORE_EXCEPTION for fault in scenario.faults)
        self._command = [
            *(sys.executable, "-P", "-m", "hil.bench.sabotage" if breakable else "controller"),
            *("run", str(config), "--url", url, "--data", str(self._data), "--json"),
            *(() if scenario.assisted else ("--parts", str(scenario.rings))),
        ]
        self._output = bytearray()
        self._log = bytearray()
        self._killed: list[subprocess.Popen[bytes]] = []
        self._process = self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        # Pipes, not files: a full disk must not silence it.
        process = subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        for pipe in (process.stdout, process.stderr):
            assert pipe is not None
            os.set_blocking(pipe.fileno(), False)
        return process

    def has_exited(self) -> bool:
        """Call it often: it also empties the pipes."""
        exited = self._process.poll() is not None
        for process in (*self._killed, self._process):
            for pipe, text in ((process.stdout, self._output), (process.stderr, self._log)):
                assert pipe is not None
                text.extend(pipe.read() or b"")
        return exited

    @property
    def crash(self) -> str | None:
        if not self._process.returncode:
            return None
        last_words = self._log.decode(errors="replace").strip().rpartition("\n")[2]
        return f"the daemon exited with status {self._process.returncode}: {last_words}"

    def fill_disk(self, full: bool) -> None:
        """With a file size limit of zero, every write of the daemon's storing process fails."""
        import resource

        pid = self._process.pid
        with suppress(OSError):  # it has exited, which is reported
            for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
                _, most = resource.prlimit(int(child), resource.RLIMIT_FSIZE)
                resource.prlimit(int(child), resource.RLIMIT_FSIZE, (0 if full else most, most))

    def break_core(self) -> None:
        self._process.send_signal(signal.SIGUSR1)

    def kill(self) -> None:
        self._process.kill()
        self._killed.append(self._process)
        self._process = self._start()

    def stop(self) -> None:
        self._process.terminate()

    def close(self) -> None:
        for process in (*self._killed, self._process):
            with process:
                process.kill()

    def events(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self._output.split(b"\n")[:-1]]

    def recorded_ticks(self) -> Iterator[Ticks]:
        for path in sorted(self._data.glob("recordings/**/*.parquet")):
            with suppress(InputError):  # only a plot depends on it
                yield read_recording(path).ticks
