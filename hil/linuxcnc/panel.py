"""What an operator does to start the cycle. Run by the system's Python, which has `linuxcnc`."""

import sys
import time

import linuxcnc  # type: ignore[import-not-found]

_PATIENCE_S = 30.0


def main(nml_path: str, program_path: str) -> None:
    linuxcnc.nmlfile = nml_path
    command, status = linuxcnc.command(), linuxcnc.stat()

    def wait_for(name: str, value: object) -> None:
        command.wait_complete(_PATIENCE_S)
        give_up_s = time.monotonic() + _PATIENCE_S
        status.poll()
        while getattr(status, name) != value:
            if time.monotonic() > give_up_s:
                sys.exit(f"{name} stayed at {getattr(status, name)}")
            time.sleep(0.02)
            status.poll()

    for state in (linuxcnc.STATE_ESTOP_RESET, linuxcnc.STATE_ON):
        command.state(state)
        wait_for("task_state", state)
    command.home(-1)
    wait_for("motion_mode", linuxcnc.TRAJ_MODE_TELEOP)  # once it is homed
    command.mode(linuxcnc.MODE_AUTO)
    wait_for("task_mode", linuxcnc.MODE_AUTO)
    command.program_open(program_path)
    command.wait_complete(_PATIENCE_S)
    command.auto(linuxcnc.AUTO_RUN, 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
