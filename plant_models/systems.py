"""Transfer functions. python-control takes seconds to import, so only those who use one pay."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from control import TransferFunction


def named_system(name: str, source: str, result: str, *system: Any) -> "TransferFunction":
    """`system` is numerator and denominator, or another system."""
    import control

    return control.tf(*system, inputs=source, outputs=result, name=name)
