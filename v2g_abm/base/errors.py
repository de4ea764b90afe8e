"""What the package raises, and warns of, when the fault lies in the user's input."""


class InputError(ValueError):
    """Bad input. The message names the cause and the cure, and commands print it without a traceback."""


class BrokenContract(InputError):
    """A plug-in whose results would be wrong. The message ends with a small case."""


class DataWarning(UserWarning):
    """Input that could be read, but may not mean what the user thinks."""


class RunStopped(RuntimeError):
    """A run that could not go on, through no fault of its input: a full disk, say."""
