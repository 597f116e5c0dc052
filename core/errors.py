"""The two ways in which a run ends early."""


class UnmixingError(ValueError):
    """Bad input. The message is shown as it is, so it names the cause and the cure."""


class Cancelled(Exception):  # noqa: N818 (not an error)
    """The user stopped the run."""
