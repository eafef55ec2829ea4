"""A count with its noun, for messages."""


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as "1 ring" or "2 rings"."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"
