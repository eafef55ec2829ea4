"""Showing things on a terminal."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


def progress_bar() -> "Progress":
    """On standard error, and only if that is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)


def printable(text: str) -> str:
    """Text from a file, with its control characters spelled out instead of obeyed."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
