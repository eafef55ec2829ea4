"""The two errors that the command line turns into one line and an exit status."""


class InputError(Exception):
    """The user's input is wrong: exit status 2."""


class JobError(Exception):
    """The job ran and failed: exit status 1."""
