"""The exceptions that mlrecon raises on purpose. Each message names the cause and the fix."""


class MlreconError(Exception):
    """Base class of every refusal."""


class InputError(MlreconError, ValueError):
    """The data cannot be used as they are."""


class OptionError(MlreconError, ValueError):
    """An option is impossible, or does not apply beside the others."""
