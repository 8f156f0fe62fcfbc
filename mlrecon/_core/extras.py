"""Optional dependencies, looked for before the work starts."""

from importlib.util import find_spec

from mlrecon._core.errors import MlreconError


def require_extra(extra: str, module: str, flag: str) -> None:
    if find_spec(module) is None:
        raise MlreconError(
            f"{flag} needs the package {module}, which is not installed. "
            f'In your clone of mlrecon, run: pip install ".[{extra}]"'
        )
