"""Prints docs/states.md: `python -m controller.engineering.state_diagram`."""

from controller.core.interfaces.assist.states import RING as ASSISTED_RING
from controller.core.interfaces.position.states import MACHINE, RING


def state_diagram() -> str:
    lines = [
        "# States",
        "",
        "<!-- Generated: python -m controller.engineering.state_diagram > docs/states.md -->",
        "",
        "Drawn from the transition tables in `controller/core/interfaces/*/states.py`.",
    ]
    for title, table in (
        ("Position interface: the machine", MACHINE),
        ("Position interface: a ring", RING),
        ("Assist interface: a ring", ASSISTED_RING),
    ):
        lines += ["", f"## {title}", "", "```mermaid", "stateDiagram-v2"]
        lines.append(f"    [*] --> {next(iter(table))}")
        lines += [
            f"    {state} --> {following}: {event.replace('_', ' ')}"
            for state, transitions in table.items()
            for event, following in transitions.items()
        ]
        lines.append("```")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(state_diagram(), end="")
