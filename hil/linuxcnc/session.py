"""Starting and stopping LinuxCNC without a display.

Its launcher is not used, because that ends every process of certain names.
"""

import os
import pwd
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.errors import InputError, JobError
from hil.linuxcnc.settings import Values, with_values
from hil.serve.pacing import PRIORITY

_FILES = (
    "grinder.ini",
    "local.nml",
    "machine.hal",
    "sparkout.hal",
    "cycle.ngc",
    "modbus_server.py",
)
_SYSTEM_PYTHON = "/usr/bin/python3"
_HAL_KEY = 0x48414C32  # of HAL's shared memory
_RTAPI_KEYS = (_HAL_KEY, 0x48484C34, 100)  # with that of the component ids, and motion's
_PATIENCE_S = 30.0


class Session:
    def __init__(self, folder: Path, undo: ExitStack) -> None:
        self._folder, self._undo = folder, undo
        self._segments_before = _segments()
        self._ini = str(folder / "grinder.ini")
        self._log = undo.enter_context((folder / "log").open("a"))
        self._environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "INI_FILE_NAME": self._ini,
            "RTAPI_FIFO_PATH": str(folder / "rtapi"),
        }
        if os.getuid() == 0:  # the real-time part refuses to run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            self._environment["RTAPI_UID"] = str(nobody.pw_uid)

    def start(self) -> None:
        self._undo.callback(self._remove_segments)
        real_time = self._start("tpmod", "rtapi_app", "load", "tpmod")
        self._undo.callback(self._try, "halcmd", "unloadrt", "all")
        self._undo.callback(self._try, "halcmd", "stop")
        self._start("iocontrol", "io", "-ini", self._ini)
        self.halcmd("loadrt", "homemod")
        self.halcmd("-i", self._ini, "-f", "machine.hal")
        self.halcmd("start")
        task = self._start("inihal", "milltask", "-ini", self._ini)
        self._start("halui", "halui", "-ini", self._ini)
        self._undo.callback(self._try, "halcmd", "unloadusr", "sparkout")
        self.halcmd("-i", self._ini, "-f", "sparkout.hal")
        _hurry(real_time, PRIORITY + 1)
        _hurry(task, PRIORITY)
        _hurry(int(self._row("sparkout")[3]), PRIORITY)

    def run_cycle(self) -> None:
        panel = Path(__file__).with_name("panel.py")
        files = (str(self._folder / name) for name in ("local.nml", "cycle.ngc"))
        self._run(_SYSTEM_PYTHON, "-I", str(panel), *files)

    def halcmd(self, *words: str) -> str:
        return self._run("halcmd", *words)

    def failure(self, what: str) -> JobError:
        lines = (self._folder / "log").read_text(errors="replace").splitlines()
        said = [line for line in lines if "fallback_uid" not in line]
        return JobError("\n  ".join([f"LinuxCNC: {what}", *said[-8:]]))

    def _spawn(self, *words: str, output: Path | None = None) -> subprocess.Popen[bytes]:
        # In a session of its own, so that Ctrl-C leaves the order of stopping to us.
        with (output or self._folder / "log").open("w" if output else "a") as stdout:
            return subprocess.Popen(
                words,
                cwd=self._folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=self._log,
                start_new_session=True,
            )

    def _run(self, *words: str) -> str:
        output = self._folder / "output"  # not a pipe, which what it starts would keep open
        process = self._spawn(*words, output=output)
        with suppress(subprocess.TimeoutExpired):
            process.wait(_PATIENCE_S)
        if process.returncode != 0:
            _stop(process)
            raise self.failure(f"`{' '.join(words)}` failed")
        return output.read_text()

    def _try(self, *words: str) -> None:
        with suppress(JobError):
            self._run(*words)

    def _row(self, component: str) -> list[str]:
        """Its id, type, name, process id unless it is a real-time one, and state."""
        rows = (line.split() for line in self.halcmd("show", "comp", component).splitlines())
        return next((row for row in rows if component in row), [])

    def _start(self, component: str, *words: str) -> int:
        """The process id, once the component is ready."""
        process = self._spawn(*words)
        self._undo.callback(_stop, process)
        give_up_s = time.monotonic() + _PATIENCE_S
        while True:
            time.sleep(0.05)
            if "ready" in self._row(component):
                return process.pid
            if process.poll() is not None or time.monotonic() > give_up_s:
                raise self.failure(f"{words[0]} did not start")

    def _remove_segments(self) -> None:
        lines = (self._folder / "local.nml").read_text().splitlines()
        keys = {*_RTAPI_KEYS, *(int(line.split()[9]) for line in lines if line.startswith("B "))}
        for key in keys & _segments() - self._segments_before:
            self._try("ipcrm", "--shmem-key", str(key))


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(5)
    process.kill()
    process.wait()


def _hurry(process_id: int, priority: int) -> None:
    """Where it is allowed. Without a real-time kernel LinuxCNC does not ask for it itself."""
    with suppress(OSError):
        for thread in Path(f"/proc/{process_id}/task").iterdir():
            os.sched_setscheduler(int(thread.name), os.SCHED_FIFO, os.sched_param(priority))


def _segments() -> set[int]:
    """The keys of all shared memory."""
    rows = [line.split() for line in Path("/proc/sysvipc/shm").read_text().splitlines()[1:]]
    return {int(row[0]) for row in rows}


@contextmanager
def linuxcnc(source: Path, values: Values) -> Iterator[Session]:
    """On a copy of the files in `source`, with these values in the ini file."""
    if lacking := [name for name in _FILES if not (source / name).is_file()]:
        raise InputError(f"{source} has no {lacking[0]}: give the checkout's deploy/linuxcnc")
    ini = with_values((source / "grinder.ini").read_text(errors="replace"), values)
    if not shutil.which("milltask"):
        raise JobError("this needs LinuxCNC: apt install --no-install-recommends linuxcnc-uspace")
    if _HAL_KEY in _segments():
        raise JobError(
            "LinuxCNC is running already, and a computer can run only one. "
            "If it is only what a crash left behind, `halrun -U` clears it."
        )
    with ExitStack() as undo:
        folder = Path(undo.enter_context(TemporaryDirectory(prefix="sparkout-linuxcnc-")))
        for name in _FILES:
            shutil.copy(source / name, folder)
        (folder / "grinder.ini").write_text(ini)
        session = Session(folder, undo)
        session.start()
        yield session
