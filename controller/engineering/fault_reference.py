"""Prints docs/faults.md: `python -m controller.engineering.fault_reference`."""

from controller.core.faults import RINGS_TO_HALT
from controller.fault_guide import FAULTS, Reaction


def fault_reference() -> str:
    lines = [
        "# Faults",
        "",
        "<!-- Generated: python -m controller.engineering.fault_reference > docs/faults.md -->",
        "",
        "Faults are grouped by what the controller does about them. A ring that a fault stops is",
        "a *reject* if it is part ground, and *unknown* (to be inspected) if it is whole or done.",
        f"The same fault on {RINGS_TO_HALT} rings running stops production until it is",
        "acknowledged on the [operator page](operator-page.md), or the daemon is restarted.",
    ]
    for reaction in Reaction:
        lines += ["", f"## {reaction.value}", "", "| code | cause | what to do |", "|---|---|---|"]
        lines += [
            f"| `{fault}` | {info.cause}. | {info.remedy} |"
            for fault, info in FAULTS.items()
            if info.reaction == reaction
        ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(fault_reference(), end="")
