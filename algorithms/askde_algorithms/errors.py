"""The errors that every package shares."""


class AskdeError(Exception):
    """The base of every error that askde raises."""


class InvalidArgumentError(AskdeError, ValueError):
    """An argument is wrong. The message names it."""


class MissingOutputError(InvalidArgumentError):
    """A result lacks an objective or a constraint."""


class MissingParameterError(InvalidArgumentError):
    """A point lacks a parameter that is active."""


class ConflictError(AskdeError):
    """A study of that name exists, and is another."""
