"""Size limits, well above real use. Past one, work is refused before memory is allocated."""

from mlrecon._core.errors import InputError

MAX_SAMPLES = 200_000_000
MAX_COLUMNS = 20_000
MAX_LINE_BYTES = 1 << 20
MAX_DECOMPRESSED_BYTES = 8 << 30
MAX_COEFFICIENTS = 20_000_000
MAX_OUTPUT_POINTS = 100_000_000


def check_limit(count: float, limit: int, what: str, fix: str) -> None:
    """Refuse `count` of `what` (a plural noun) above `limit`; `fix` says what to do."""
    if not count <= limit:
        raise InputError(f"{count:.3g} {what} exceed the limit of {limit:,}. {fix}")
