"""The options, each declared once. Its flag, its checks and its entry in the log follow from that.

`None` means "not given", so that an option that does not apply is refused and never ignored. This
module loads no numpy, since `--help` is made from it.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

from mlrecon._core.errors import OptionError
from mlrecon._core.limits import check_count
from mlrecon._core.messages import CODES, option

FITTING_METHODS = ("auto", "cgne", "landweber")
PLAIN_DEGREES = {"hold": 0, "linear": 1, "pchip": 3}  # of the pieces that join the rows
SPACES = ("sinc", "trig", "sobolev", "wavelet", "wavelet-frame")
STOPS = ("residual", "squared", "increment")
TAILS = ("recursive", "exponential", "power")
MAX_DERIVATIVE = 8
_RULE_DEFAULTS = {"stop": "residual", "factor": 1.0, "eta": 0.01, "tau": 1.01, "tail": "recursive"}
_DEFAULT_ORDER = 2.0
_AUTO_SPACES = ("sinc", "trig")


@dataclass(frozen=True)
class Length:
    """A length of time above zero. Only the samples tell whether it must have a unit."""

    amount: float  # in seconds if it is `timed`; a month is an average one
    text: str  # for messages and the log
    timed: bool
    months: int = 0  # where it is so many months of the calendar
    days: bool = False  # it is days of the calendar: 1d is, and 24h is not

    def __str__(self) -> str:
        return self.text

    def on(self, dates: bool, name: str) -> float:
        """Its amount on an axis of dates or of numbers, as the option `name`."""
        if dates and not self.timed:
            raise OptionError(
                f"the times are dates, so {option(name)} needs a unit, as in "
                f"{option(name, f'{self}s')}."
            )
        if self.timed and not dates:
            kind = "is a step of the calendar" if self.months else "has a unit"
            raise OptionError(
                f"{option(name, self)} {kind}, but the times are plain numbers, not dates. Give it "
                "in their unit, or if they count from 1970, name that unit with "
                f"{option('time_unit')}."
            )
        return self.amount


class Declaration(NamedTuple):
    help: str
    metavar: str | None = None  # without one, and without choices, the option is a switch
    choices: Collection[str] = ()
    above: float | None = None  # a number's bound
    # "fit": any method but the plain ones. "auto", "paper": those methods. "step": that option.
    needs: str | None = None
    flag: str | None = None  # where it is not named like the field
    kind: type = str  # int or float, where the field's annotation is


def declare(help_text: str, metavar: str | None = None, default: Any = None, **more: Any) -> Any:
    """A field that is an option. One whose default is () may be repeated."""
    return field(default=default, metadata={"is": Declaration(help_text, metavar, **more)})


_of_fits, _of_auto = partial(declare, needs="fit"), partial(declare, needs="auto")
_of_paper, _of_steps = partial(declare, needs="paper"), partial(declare, needs="step")
_columns = partial(declare, metavar="COL", default=())


@dataclass(frozen=True, kw_only=True)
class _Declared:
    @classmethod
    @cache
    def declarations(cls) -> dict[str, tuple[Declaration, Any]]:
        """Each option's declaration and default, by its name."""
        kinds: dict[object, type] = {int: int, int | None: int, float | None: float}
        return {
            own.name: (own.metadata["is"]._replace(kind=kinds.get(own.type, str)), own.default)
            for own in fields(cls)
            if own.metadata
        }

    def _checked(self) -> Iterator[tuple[str, str | None]]:
        """Each option that was given, as a placeholder, and what it needs. Its value is checked."""
        for name, (declared, default) in self.declarations().items():
            value = getattr(self, name)
            is_given = value is not None if default is None else value != default
            if is_given and (value or default is not False):
                _check_value(declared.flag or name, value, declared, repeated=default == ())
                yield option(declared.flag or name), declared.needs

    def _exclusive(self, *names: str) -> None:
        values = {name: getattr(self, name) for name in names}
        given = [name for name, value in values.items() if value is not None and value is not False]
        if len(given) > 1:
            raise OptionError(f"{' and '.join(map(option, given))} exclude each other. Give one.")


def _check_value(name: str, value: Any, declared: Declaration, *, repeated: bool) -> None:
    if choices := tuple(declared.choices):
        for each in value if repeated else [value]:
            if each not in choices:
                raise OptionError(f"{option(name, each)} is unknown. Use {', '.join(choices)}.")
    bound = -math.inf if declared.above is None else declared.above
    if declared.kind is int and not (isinstance(value, Integral) and int(value) > bound):
        rule = "a whole number" + f" from {bound + 1} up" * (declared.above is not None)
    elif declared.kind is float and not (
        isinstance(value, Real) and bound < float(value) < math.inf
    ):
        rule = "a finite number" if declared.above is None else f"a number above {bound}"
    else:
        return
    raise OptionError(f"{option(name)} must be {rule}, not {value}.")


@dataclass(frozen=True, kw_only=True)
class Selection(_Declared):
    """How a file is read. `None` and `()` leave the choice to the reader."""

    time: str | None = declare(
        "The times: a name, a 1-based number, an HDF5 path or path:field.", "COL"
    )
    values: tuple[str, ...] = _columns(
        "A column to reconstruct, or a pattern such as 'p*'. May be repeated.", flag="value"
    )
    sigmas: tuple[str, ...] = _columns(
        "Each sample's standard error. Give one, or one for each --value.", flag="sigma"
    )
    width: str | None = declare(
        "Each sample is a mean over this long, such as 10min or 1mo. It is centred on its time, "
        "unless --stamp says otherwise.",
        "COL|NUMBER",
    )
    where: tuple[str, ...] = declare(
        "Keep the rows that pass, as in 'band=g' or 'qc<3'. Also != <= > >=. May be repeated.",
        "TEST",
        (),
    )
    by: tuple[str, ...] = _columns("One series for each label in COL. May be repeated.")
    offset: str | None = declare(
        "Fit a constant and a noise for each instrument named in COL.", "COL"
    )
    using: tuple[str, ...] = _columns(
        "Another column that tells of the value, also in rows that lack it. May be repeated."
    )
    sheet: str | None = declare(
        "One of several tables: a sheet, a FITS extension, or the N-th in a text file.",
        "NAME|NUMBER",
    )
    missing: tuple[str, ...] = declare("A value that stands for no data. May be repeated.", "V", ())
    date_order: str | None = declare(
        "How to read a date such as 01/02/03.", choices=("dmy", "mdy", "ymd")
    )
    timezone: str | None = declare(
        "A zone such as Europe/Berlin. Dates without an offset are its local times, and days, "
        "months and --align follow its clock.",
        "NAME",
    )
    time_unit: str | None = declare(
        "The times are numbers that stand for dates: Unix times in this unit, or a spreadsheet's "
        "serial days.",
        choices=("s", "ms", "us", "ns", "excel"),
    )
    decimal: str | None = declare("The decimal mark.", choices=(".", ","))
    delimiter: str | None = declare("What separates the columns, if it is not found.", "CHAR")
    encoding: str | None = declare("The text's encoding, if it is not found.", "NAME")
    some_values: bool = False  # `values`, `using` and `time_unit` may be meant for other files


@dataclass(frozen=True, kw_only=True)
class Options(_Declared):
    """How samples are fitted."""

    method: str | None = declare(
        "auto (the default) learns the spectrum and gives error bands. cgne and landweber are the "
        "paper's. hold, linear and pchip join the rows as they are: by steps, lines or cubics.",
        choices=(*FITTING_METHODS, *PLAIN_DEGREES),
    )
    noise: float | str | None = _of_fits(
        "One sample's standard deviation, or a share of the values' such as 12%. Default: "
        "estimated.",
        "SD",
    )
    outliers: str | None = _of_auto(
        "auto (the default) sets them aside and warns, drop does not warn, keep fits every row.",
        choices=("auto", "drop", "keep"),
    )
    # Text as it was typed, or times that `Clock.positions` takes. A method sees only the second.
    jumps: tuple[Any, ...] = _of_auto("A known jump. May be repeated.", "TIME", (), flag="jump")
    no_jumps: bool = _of_auto("Look for no jumps. By default auto finds them.", default=False)
    min: float | None = _of_auto(
        "The signal stays above V. Samples at or below it are censored.", "V"
    )
    max: float | None = _of_auto(
        "The signal stays below V. Samples at or above it are censored.", "V"
    )
    monotone: str | None = _of_auto(
        "The curve never turns back.", choices=("increasing", "decreasing")
    )
    transform: str | None = declare(
        "For values that span decades (log), counts and others that reach zero (sqrt), or angles. "
        "The output is in the values' own unit.",
        choices=("log", "sqrt", "degrees", "radians"),
    )
    time_transform: str | None = declare(
        "Fit on a logarithmic axis of time, on which --points are then spaced.", choices=("log",)
    )
    counter: bool = declare(
        "The values are a running total that may restart from zero. The result is the total "
        "without restarts.",
        default=False,
    )
    stamp: str | None = declare(
        "Where in its interval a mean (--width) or an amount (--sum) is stamped.",
        choices=("start", "end"),
    )
    level: int | None = _of_fits("Use this level alone.", "N", above=0)
    max_level: int | None = _of_fits("Climb no higher than this level.", "N", above=0)
    bandwidth: float | None = _of_fits(
        "As --level, in cycles per unit of time (dates: second).", "F", above=0
    )
    space: str = _of_fits(
        "The functions to fit with. Default: sinc.", default="sinc", choices=SPACES
    )
    period: float | None = _of_fits(
        "The period of --space trig. With dates, a duration such as 1d.", "P", above=0
    )
    order: float | None = _of_fits("The smoothness of --space sobolev, above 0.5.", "R", above=0.5)
    stop: str | None = _of_paper("What ends a level. Default: residual.", choices=STOPS)
    factor: float | None = _of_paper(
        "Scales the thresholds; the proofs use 2. Default: 1.", "X", above=0
    )
    eta: float | None = _of_paper(
        "The margin in the rule that ends a level. Default: 0.01.", "X", above=0
    )
    tau: float | None = _of_paper(
        "The margin over the noise, above 1. Default: 1.01.", "X", above=1
    )
    tail: str | None = _of_paper(
        "How the signal above a level is estimated. Default: recursive.", choices=TAILS
    )
    literal: bool = _of_paper(
        "Run the algorithms as printed, without mlrecon's safeguards.", default=False
    )
    allow: tuple[str, ...] = declare(
        "Make the warning of this name a note, so that --strict passes. May be repeated.",
        "NAME",
        (),
        choices=CODES,
    )
    sum: bool = False  # as in `GridOptions`: the curve is the values' running total
    months: int = 0  # each sample's width, where that is months of the calendar

    def __post_init__(self) -> None:
        given = list(self._checked())
        if self.noise is not None:
            _parse_noise(self.noise)
        self._check_plain()
        if self.chosen_method == "auto" and self.space not in _AUTO_SPACES:
            raise OptionError(
                f"{option('method', 'auto')} does not work in {option('space', self.space)}. Use "
                f"{option('method', 'cgne')}."
            )
        for flag, needs in given:
            if needs:
                self.require_fit(flag)
            if needs == "auto":
                self.require_auto(flag)
            if needs == "paper" and self.chosen_method == "auto":
                raise OptionError(
                    f"{flag} does not apply to {option('method', 'auto')}. Add "
                    f"{option('method', 'cgne')} or landweber."
                )
        self._check_combinations()

    @property
    def chosen_method(self) -> str:
        usual = "auto" if self.space in _AUTO_SPACES else "cgne"
        return self.method or ("pchip" if self.sum else usual)

    @property
    def plain(self) -> bool:
        """Whether the rows are joined as they are."""
        return self.chosen_method in PLAIN_DEGREES

    @property
    def log_time(self) -> bool:
        return self.time_transform is not None

    @property
    def needs_rows(self) -> bool:
        """Whether the fit takes the values as they came, with all their digits."""
        return self.plain or bool(self.transforms) or (self.min, self.max) != (None, None)

    @property
    def bounds(self) -> tuple[float, float]:
        """--min and --max, which are infinite where they are not given."""
        low, high = self.min, self.max
        return -math.inf if low is None else low, math.inf if high is None else high

    def resolved(self) -> Self:
        """The same options with the method and its defaults filled in."""
        defaults: dict[str, Any] = {} if self.plain else dict(_RULE_DEFAULTS)
        if self.chosen_method == "auto":
            defaults = {"outliers": "auto"}
        if self.space == "sobolev":
            defaults["order"] = _DEFAULT_ORDER
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        return replace(self, method=self.chosen_method, **unset)

    def noise_in(self, deviation: float) -> float | None:
        """The given noise in the values' unit, for values of this standard deviation."""
        if self.noise is None:
            return None
        amount, percent = _parse_noise(self.noise)
        return amount * deviation / 100 if percent else amount

    @property
    def noise_is_share(self) -> bool:
        return self.noise is not None and _parse_noise(self.noise)[1]

    @property
    def even_noise(self) -> bool:
        """Roots have about one variance. Weights learned from them would favour the zeros."""
        return self.transform == "sqrt"

    @property
    def transforms(self) -> list[str]:
        """Those that were given, as placeholders."""
        names = ("transform", "time_transform")
        return [option(name, getattr(self, name)) for name in names if getattr(self, name)]

    def check_columns(self, *, sigma: bool, width: bool, offset: bool, using: bool) -> None:
        """Refuse --sigma, --width, --offset and --using where they do not apply."""
        columns = {"sigma": sigma, "width": width, "offset": offset, "using": using}
        for name in filter(columns.get, columns):
            self.require_fit(option(name))
        if self.stamp and not (width or self.sum):
            raise OptionError(
                f"{option('stamp')} places each row's interval, so it needs {option('width')} for "
                f"means, or {option('sum')} for amounts. Add one, or leave it out."
            )
        if using:
            self.require_auto(option("using"))
        if offset:
            self.require_auto(option("offset"))
        if offset and self.transform == "sqrt":
            raise OptionError(
                f"{option('offset')} has no meaning with {option('transform', 'sqrt')}: a constant "
                "between roots is neither a sum nor a factor. Leave out one of them."
            )
        if width and self.transforms:
            raise OptionError(
                f"{option('width')} does not apply with {self.transforms[0]}: a mean over an "
                "interval is no mean on the transformed scale. Leave out one of them."
            )

    def require_fit(self, flag: str) -> None:
        if self.plain:
            cause = option("sum") if self.sum else option("method", self.method)
            raise OptionError(
                f"{flag} does not apply with {cause}, which takes the rows as they are. "
                "Leave out one of them."
            )

    def require_auto(self, flag: str) -> None:
        if self.chosen_method != "auto":
            raise OptionError(
                f"{flag} applies only to {option('method', 'auto')}, not to {self.chosen_method}. "
                "Leave it out."
            )

    def _check_plain(self) -> None:
        if self.sum and not self.plain:
            raise OptionError(
                f"{option('sum')} keeps the total exactly, which {option('method', self.method)} "
                f"would not. Leave out {option('method')}, or use hold, linear or pchip."
            )
        idle = self.transform == "sqrt" or (self.transform, self.method) == ("log", "hold")
        if self.transforms and (self.sum or idle):
            self.require_fit(self.transforms[0])

    def _check_combinations(self) -> None:
        self._exclusive("level", "bandwidth", "max_level")
        (low, high), angles = self.bounds, self.transform in ("degrees", "radians")
        if angles and (self.min, self.max) != (None, None):
            limit = option("max" if self.min is None else "min")
            raise OptionError(f"{limit} has no meaning for angles, which wrap. Leave it out.")
        if self.counter and (angles or (self.stamp and self.sum)):
            other = self.transforms[0] if angles else option("stamp")
            raise OptionError(
                f"{other} has no meaning with {option('counter')}, whose rows are readings of a "
                "total. Leave out one of them."
            )
        if angles and self.noise_is_share:
            raise OptionError(f"angles have no shares. Give {option('noise')} in {self.transform}.")
        if low >= high:
            raise OptionError(
                f"the lower limit {low:g} of {option('min')} must lie below the upper one, "
                f"{high:g}. Swap them."
            )
        if self.transform and high <= 0:
            raise OptionError(
                f"{option('max')} must lie above zero under {option('transform', self.transform)}."
            )
        if self.monotone and self.space == "trig":
            raise OptionError(
                f"{option('monotone')} has no meaning in {option('space', 'trig')}, whose curves "
                "repeat. Leave out one of them."
            )
        for name, space in (("period", "trig"), ("order", "sobolev")):
            if getattr(self, name) and self.space != space:
                raise OptionError(f"{option(name)} applies only with {option('space', space)}.")
        if self.time_transform and self.period:
            raise OptionError(
                f"{option('period')} has no meaning with {option('time_transform', 'log')}. Leave "
                "out one of them."
            )


@dataclass(frozen=True, kw_only=True)
class SurfaceOptions(Options):
    no_track_offsets: bool = _of_auto(
        "Take no offsets out of tracks, and ignore the rows' order.", default=False
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.plain:
            raise OptionError(
                f"{option('method', self.method)} joins rows in time. For a map, use auto."
            )
        if self.chosen_method == "auto" and (self.level or self.max_level):
            raise OptionError(
                f"{option('level' if self.level else 'max_level')} does not apply to "
                f"{option('method', 'auto')} in a plane, whose spectrum has no highest frequency. "
                f"Add {option('method', 'cgne')} or landweber."
            )
        if self.transform in ("degrees", "radians"):
            raise OptionError("a map takes no angles. Map their sine and their cosine.")


@dataclass(frozen=True, kw_only=True)
class GridOptions(_Declared):
    """Where a curve is written, and what is written there."""

    step: Length | None = declare(
        "A point every DT. With dates, a duration such as 15min, 1mo or 1y.", "DT"
    )
    average: bool = _of_steps("With --step: the mean from each time to the next.", default=False)
    sum: bool = _of_steps(
        "With --step: the total from each time to the next, of amounts per row.", default=False
    )
    align: bool = _of_steps(
        "With --step: start on a whole multiple of it, such as a full hour.", default=False
    )
    stats: bool = _of_steps(
        "With --step: also the count, the least and the greatest of the rows in each step.",
        default=False,
    )
    min_count: int | None = _of_steps(
        "With --step: leave a step empty that has fewer than N rows.", "N", above=0
    )
    points: int | None = declare("N points from start to end, both included.", "N")
    # These three are text as it was typed, or else `Listed` times and two times on the axis.
    at: Any = declare("The times in a column of FILE. Default: its first.", "FILE[:COL]")
    start: Any = declare("Where the grid starts. Default: the first sample.", "TIME")
    end: Any = declare("Where the grid ends. Default: the last sample.", "TIME")
    max_gap: Length | None = declare(
        "Leave points empty in gaps longer than DT, or farther past an end.", "DT"
    )
    derivative: int = declare(
        "Write the K-th derivative. With --average, 1 gives the mean rate.", "K", 0
    )
    draws: int | None = declare(
        "Also write N random curves that the samples allow, as <name>_draw1 and so on.",
        "N",
        above=-1,
    )

    def __post_init__(self) -> None:
        for names in (("points", "step", "at"), ("at", "start"), ("at", "end"), ("average", "sum")):
            self._exclusive(*names)
        for flag, needs in self._checked():
            if needs == "step" and self.step is None:
                raise OptionError(
                    f"{flag} needs {option('step')}, as in {option('step', '1h')} or "
                    f"{option('step', '0.5')}."
                )
        if self.points is not None:
            if self.points < 2:
                raise OptionError(
                    f"{option('points')} must be 2 or more, not {self.points}. For one time, use "
                    f"{option('at')}."
                )
            check_count(self.points, f"Give fewer {option('points')}.")
        if self.derivative and self.sum:
            raise OptionError(
                f"{option('sum')} and {option('derivative')} exclude each other. Give one."
            )
        if self.draws and self.derivative and not self.average:
            raise OptionError(
                f"a drawn curve has no derivative at a point. Leave out {option('draws')}, or take "
                f"the mean rate over each step with {option('average')} {option('derivative', 1)}."
            )


def check_derivative(derivative: int, method: str, *, of_means: bool) -> None:
    if not (isinstance(derivative, Integral) and 0 <= derivative <= MAX_DERIVATIVE):
        raise OptionError(
            f"{option('derivative')} must be a whole number from 0 to {MAX_DERIVATIVE}, not "
            f"{derivative}."
        )
    if of_means and derivative > 1:
        raise OptionError(
            f"a mean takes only {option('derivative', 1)}, the mean rate, and not {derivative}. "
            "For higher derivatives, ask for points."
        )
    if not of_means and derivative > PLAIN_DEGREES.get(method, MAX_DERIVATIVE):
        raise OptionError(
            f"{option('derivative', derivative)} is zero between the rows under "
            f"{option('method', method)}. Use {option('method', 'auto')}, or take the mean rate "
            f"with {option('average')} {option('derivative', 1)}."
        )


def _parse_noise(noise: float | str) -> tuple[float, bool]:
    text = str(noise).strip()
    try:
        amount = float(text.removesuffix("%"))
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise OptionError(
            f"{option('noise')} must be a standard deviation such as 0.05, or a share such as 12%, "
            f"not {noise}."
        )
    return amount, text.endswith("%")
