"""The two ways of not reaching a verdict. Neither says anything about the implementation."""


class BadInput(ValueError):
    """A file, flag or setting cannot be used. The message names it and the cause."""


class CouldNotTest(Exception):
    """Something that a case or a run needs is missing. The outcome is `not-run`."""
