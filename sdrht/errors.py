"""Failures that a user can act on. Each message names the cause and the remedy."""


class SdrhtError(Exception):
    """Shown by the command line and the stages as one message, without a traceback."""


class InputError(SdrhtError, ValueError):
    """Data, a file or a setting that cannot be used."""


class LimitError(InputError):
    """Work that would pass a size or time limit."""


class DivergenceError(SdrhtError, RuntimeError):
    """A solver or a training run that did not reach a usable answer."""


class FitWarning(UserWarning):
    """A fit that ended, but with a detector that should not be trusted as it is."""


class AttackWarning(UserWarning):
    """An attack whose result says little about the detector."""


class UnseenLevelWarning(UserWarning):
    """A category holds a level that the training rows did not."""
