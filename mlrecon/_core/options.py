"""The options of a reconstruction, checked once and passed on as one frozen object."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Self

from mlrecon._core.errors import OptionError

FITTING_METHODS = ("auto", "cgne", "landweber")
PLAIN_DEGREES = {"hold": 0, "linear": 1, "pchip": 3}  # of the pieces that join the rows
METHODS = (*FITTING_METHODS, *PLAIN_DEGREES)
SPACES = ("sinc", "trig", "sobolev", "wavelet", "wavelet-frame")
STOPS = ("residual", "squared", "increment")
TAILS = ("recursive", "exponential", "power")
OUTLIERS = ("auto", "drop", "keep")
TRANSFORMS = ("log", "sqrt", "degrees", "radians")
TIME_TRANSFORMS = ("log",)
DIRECTIONS = ("increasing", "decreasing")

CHOICES = {
    "method": METHODS,
    "space": SPACES,
    "stop": STOPS,
    "tail": TAILS,
    "outliers": OUTLIERS,
    "transform": TRANSFORMS,
    "time_transform": TIME_TRANSFORMS,
    "monotone": DIRECTIONS,
}
_ABOVE = {"bandwidth": 0, "period": 0, "order": 0.5, "factor": 0, "eta": 0, "tau": 1}
_RULE_DEFAULTS = {"stop": "residual", "factor": 1.0, "eta": 0.01, "tau": 1.01, "tail": "recursive"}
_AUTO_DEFAULTS = {"outliers": "auto"}
_DEFAULT_ORDER = 2.0
_AUTO_SPACES = ("sinc", "trig")


@dataclass(frozen=True, kw_only=True)
class Options:
    """`None` means "not given", so that an option that does not apply can be refused."""

    method: str | None = None
    noise: float | str | None = None
    level: int | None = None
    max_level: int | None = None
    bandwidth: float | None = None
    space: str = "sinc"
    period: float | None = None
    order: float | None = None
    stop: str | None = None
    factor: float | None = None
    eta: float | None = None
    tau: float | None = None
    tail: str | None = None
    literal: bool = False
    outliers: str | None = None
    # Known jumps, as times that `Clock.positions` takes. More are looked for unless `no_jumps`.
    jumps: tuple[Any, ...] = ()
    no_jumps: bool = False
    transform: str | None = None
    time_transform: str | None = None
    sum: bool = False  # the values are amounts, and the curve is their running total
    min: float | None = None
    max: float | None = None
    monotone: str | None = None

    def __post_init__(self) -> None:
        self._check_values()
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
    def needs_rows(self) -> bool:
        """Whether the fit takes the values as they came, with all their digits."""
        return self.plain or bool(self.transforms or self._limits)

    @property
    def bounds(self) -> tuple[float, float]:
        """--min and --max, which are infinite where they are not given."""
        low, high = self.min, self.max
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def _limits(self) -> list[str]:
        return [_flag(name) for name in ("min", "max") if getattr(self, name) is not None]

    def resolved(self) -> Self:
        """The same options with the method and its defaults filled in."""
        defaults: dict[str, Any] = dict(
            _AUTO_DEFAULTS if self.chosen_method == "auto" else {} if self.plain else _RULE_DEFAULTS
        )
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
        """Those that were given, as flags."""
        names = ("transform", "time_transform")
        return [f"{_flag(name)} {getattr(self, name)}" for name in names if getattr(self, name)]

    def check_columns(self, *, sigma: bool, width: bool, offset: bool, using: bool) -> None:
        """Refuse --sigma, --width, --offset and --using where they do not apply."""
        flags = {"--sigma": sigma, "--width": width, "--offset": offset, "--using": using}
        for flag, given in flags.items():
            if given:
                self.require_fit(flag)
        if using:
            self.require_auto("--using")
        if offset:
            self.require_auto("--offset")
        if offset and self.transform == "sqrt":
            raise OptionError(
                "--offset has no meaning with --transform sqrt: a constant between roots is "
                "neither a sum nor a factor. Leave out one of them."
            )
        if width and self.transforms:
            raise OptionError(
                f"--width does not apply with {self.transforms[0]}: a mean over an interval is no "
                "mean on the transformed scale. Leave out one of them."
            )

    def require_fit(self, flag: str) -> None:
        if self.plain:
            cause = "--sum" if self.sum else f"--method {self.method}"
            raise OptionError(
                f"{flag} does not apply with {cause}, which takes the rows as they are. "
                "Leave out one of them."
            )

    def require_auto(self, flag: str) -> None:
        if self.chosen_method != "auto":
            raise OptionError(
                f"{flag} applies only to --method auto, not to {self.chosen_method}. Leave it out."
            )

    def _check_values(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value not in choices and (value is not None or name == "space"):
                raise OptionError(f"{_flag(name)} {value} is unknown. Use {', '.join(choices)}.")
        for name, bound in _ABOVE.items():
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, Real) and bound < float(value) < math.inf
            ):
                raise OptionError(f"{_flag(name)} must be a number above {bound}, not {value}.")
        for name in ("level", "max_level"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and int(value) >= 1):
                raise OptionError(f"{_flag(name)} must be a whole number from 1 up, not {value}.")
        if self.noise is not None:
            _parse_noise(self.noise)

    def _check_limits(self) -> None:
        for flag in self._limits:
            if not (isinstance(value := getattr(self, flag[2:]), Real) and math.isfinite(value)):
                raise OptionError(f"{flag} must be a finite number, not {value}.")
            if self.transform in ("degrees", "radians"):
                raise OptionError(f"{flag} has no meaning for angles, which wrap. Leave it out.")
        low, high = self.bounds
        if low >= high:
            raise OptionError(
                f"the lower limit {low:g} of --min must lie below the upper one, {high:g}. "
                "Swap them."
            )
        if self.transform and high <= 0:
            raise OptionError(f"--max must lie above zero under --transform {self.transform}.")
        if self.monotone and self.space == "trig":
            raise OptionError(
                "--monotone has no meaning in --space trig, whose curves repeat. Leave out one of "
                "them."
            )
        for flag in self._limits + self._given("monotone"):
            self.require_fit(flag)
            self.require_auto(flag)

    def _check_plain(self) -> None:
        if self.sum and not self.plain:
            raise OptionError(
                f"--sum keeps the total exactly, which --method {self.method} would not. "
                "Leave out --method, or use hold, linear or pchip."
            )
        of_a_fit = ("level", "max_level", "bandwidth", "period", "order", "literal")
        flags = self._given(*of_a_fit, *_RULE_DEFAULTS, "outliers", "jumps", "no_jumps")
        flags += ["--noise"] * (self.noise is not None) + ["--space"] * (self.space != "sinc")
        if self.sum:
            flags += self.transforms
        elif self.transform == "sqrt" or (self.transform, self.method) == ("log", "hold"):
            flags += self.transforms[:1]
        for flag in flags:
            self.require_fit(flag)

    def _check_combinations(self) -> None:
        self._check_plain()
        self._check_limits()
        levels = self._given("level", "bandwidth", "max_level")
        if len(levels) > 1:
            raise OptionError(f"{' and '.join(levels)} exclude each other. Give one.")
        for name, space in (("period", "trig"), ("order", "sobolev")):
            if self._given(name) and self.space != space:
                raise OptionError(f"{_flag(name)} applies only with --space {space}.")
        if self.time_transform and self.period:
            raise OptionError(
                "--period has no meaning with --time-transform log. Leave out one of them."
            )
        if self.transform in ("degrees", "radians") and self.noise_is_share:
            raise OptionError(f"angles have no shares. Give --noise in {self.transform}.")
        for flag in self._given("outliers", "jumps", "no_jumps"):
            self.require_auto(flag)
        if self.chosen_method != "auto":
            return
        if self.space not in _AUTO_SPACES:
            raise OptionError(
                f"--method auto does not work in --space {self.space}. Use --method cgne."
            )
        if rules := self._given(*_RULE_DEFAULTS, "literal"):
            raise OptionError(
                f"{rules[0]} does not apply to --method auto. Add --method cgne or landweber."
            )

    def _given(self, *names: str) -> list[str]:
        return [_flag(name) for name in names if getattr(self, name)]


def _flag(name: str) -> str:
    return "--jump" if name == "jumps" else "--" + name.replace("_", "-")


def _parse_noise(noise: float | str) -> tuple[float, bool]:
    text = str(noise).strip()
    try:
        amount = float(text.removesuffix("%"))
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise OptionError(
            f"--noise must be a standard deviation such as 0.05, or a share such as 12%, "
            f"not {noise}."
        )
    return amount, text.endswith("%")
