"""What mlrecon raises on purpose. Each message names the cause and the fix."""

from importlib.util import find_spec

from mlrecon._core.messages import for_python, option

OUT_OF_MEMORY = (
    f"there is not enough memory. Split the input, or give a lower {option('max_level')}."
)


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


class UnsuitedOptionError(OptionError, InputError):
    """An option suits none of the groups. Programs written for 1.2.0 catch either class for it."""


class MlreconWarning(UserWarning):
    """The category in which `resample` issues each reason to distrust its result.

    Attributes
    ----------
    code : str
        The warning's name, such as "outliers". The keyword `allow` takes it.

    Examples
    --------
    To make them errors, as the command's --strict does:

    >>> import warnings, mlrecon
    >>> warnings.simplefilter("error", mlrecon.MlreconWarning)
    """

    def __init__(self, text: str = "", code: str = "") -> None:
        super().__init__(text)
        self.code = code


def require_extra(extra: str, module: str, flag: str) -> None:
    if find_spec(module) is None:
        raise MlreconError(
            f"{flag} needs the package {module}, which is not installed. "
            f'In your clone of mlrecon, run: pip install ".[{extra}]"'
        )


def refusal_of(error: Exception, alone: str) -> MlreconError:
    """Any error as one that can be shown. `alone` says how to repeat the task by itself."""
    if isinstance(error, MlreconError):
        return type(error)(error.text)  # without its traceback, which holds the arrays
    if isinstance(error, MemoryError):
        return MlreconError(OUT_OF_MEMORY)
    return MlreconError(f"a bug in mlrecon: {error!r}. For the traceback, try it alone {alone}.")
