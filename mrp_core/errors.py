"""The errors that reach users."""


class InputError(ValueError):
    """The input or the options are at fault. The message says what is wrong, where, and what to do."""


class JobError(RuntimeError):
    """Work in another process failed through no fault of the input."""


class Cancelled(JobError):
    """The user stopped the work."""
