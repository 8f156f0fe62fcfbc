"""What mlrecon raises on purpose. Each message names the cause and the fix."""

from importlib.util import find_spec

from mlrecon._core.messages import for_python


class MlreconError(Exception):
    """Base class of every refusal.

    Examples
    --------
    >>> import mlrecon
    >>> try:
    ...     mlrecon.reconstruct([0], [1])
    ... except mlrecon.MlreconError as error:
    ...     print(error)
    found only one usable sample. At least two are needed.
    """

    def __init__(self, text: str = "") -> None:
        super().__init__(for_python(text))
        self.text = text  # with its placeholders, for the command and for a longer message


class InputError(MlreconError, ValueError):
    """The data cannot be used as they are.

    Examples
    --------
    >>> import mlrecon
    >>> mlrecon.reconstruct([0, 1, 2], [5, 6])
    Traceback (most recent call last):
    mlrecon._core.errors.InputError: there are 3 times, but the values have shape (2,). ...
    """


class OptionError(MlreconError, ValueError):
    """An option is impossible, or does not apply beside the others.

    Examples
    --------
    >>> import mlrecon
    >>> mlrecon.reconstruct([0, 1, 2], [5, 6, 4], period=2)
    Traceback (most recent call last):
    mlrecon._core.errors.OptionError: `period` applies only with `space="trig"`.
    """


class MlreconWarning(UserWarning):
    """The category in which `resample` issues each reason to distrust its result.

    Examples
    --------
    To make them errors, as the command's --strict does:

    >>> import warnings, mlrecon
    >>> warnings.simplefilter("error", mlrecon.MlreconWarning)
    """


def require_extra(extra: str, module: str, flag: str) -> None:
    if find_spec(module) is None:
        raise MlreconError(
            f"{flag} needs the package {module}, which is not installed. "
            f'In your clone of mlrecon, run: pip install ".[{extra}]"'
        )
