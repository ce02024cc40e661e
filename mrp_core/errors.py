"""The errors that reach users."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Option:
    """An option that would mend an error: a field of a specification or a keyword, and perhaps a value to give it.

    `key` is for an option that maps one thing to another: `Option("columns", "NAME", key="weight")`.
    """

    name: str
    value: object = None
    key: str | None = None

    def __str__(self) -> str:
        if self.key is not None:
            return f"`{self.name}={ {self.key: self.value}!r}`"
        return f"`{self.name}`" if self.value is None else f"`{self.name}={self.value!r}`"


class InputError(ValueError):
    """The input or the options are at fault. The message says what is wrong, where, and what to do.

    It is made of texts and options, as in `InputError("Name the areas with ", Option("area"), ".")`. The command
    line words an option as its flag, the dashboard as its control, and `str` as a Python keyword.

    Example:
        >>> try:
        ...     mrp.example("planets")
        ... except mrp.InputError as error:
        ...     print(error, error.options)
    """

    @classmethod
    def joined(cls, problems: Sequence["InputError"]) -> Self:
        """One error that gives each problem on a line of its own."""
        return cls(*[part for problem in problems for part in ("\n", *problem.args)][1:])

    @property
    def options(self) -> tuple[Option, ...]:
        """The options that would mend the error, in the order of the message."""
        return tuple(part for part in self.args if isinstance(part, Option))

    def worded(self, word_option: Callable[[Option], str]) -> str:
        """The message in a front end's own terms."""
        return "".join(word_option(part) if isinstance(part, Option) else str(part) for part in self.args)

    def __str__(self) -> str:
        return self.worded(str)


class JobError(RuntimeError):
    """Work in another process failed through no fault of the input."""


class Cancelled(JobError):
    """The user stopped the work."""
