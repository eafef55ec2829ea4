"""Prints docs/faults.md: `python -m controller.engineering.fault_reference`."""

from controller.core.faults import RINGS_TO_HALT, SHOWN_BY_A_CUT
from controller.fault_guide import ASSISTED_REACTIONS, FAULTS, UNTIL_SHOWN_SOUND, Reaction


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
        "",
        "Under assist the controller cannot stop production. Where it would, it makes no offer,",
        "and the machine grinds by its own program; the controller never ends such a ring.",
        "After a fault marked † in a cut, no offer is made until it is acknowledged, or",
        f"{UNTIL_SHOWN_SOUND}.",
    ]
    for reaction in Reaction:
        lines += ["", f"## {reaction.value}", "", f"Under assist: {ASSISTED_REACTIONS[reaction]}."]
        lines += ["", "| code | cause | what to do |", "|---|---|---|"]
        lines += [
            f"| `{fault}`{' †' * (fault in SHOWN_BY_A_CUT)} | {info.cause}. | {info.remedy} |"
            for fault, info in FAULTS.items()
            if info.reaction == reaction
        ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(fault_reference(), end="")
