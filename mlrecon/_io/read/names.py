"""What a column's name says about its role."""

import re

_UNIT = re.compile(r"\s*[(\[].*|\s*/.*")
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")

_TIME_WORDS = frozenset(
    {"time", "times", "timestamp", "timestamps", "datetime", "date", "epoch", "elapsed"}
    | {"jd", "mjd", "bjd", "hjd", "btjd", "bkjd", "rjd", "utc", "unixtime"}
    | {"zeit", "datum", "temps", "tiempo", "fecha", "tijd"}
)
_TIME_NAMES = frozenset(
    {"t", "ts", "sec", "secs", "second", "seconds", "ms", "minute", "minutes", "hour", "hours"}
    | {"day", "days", "doy", "year", "years", "yr", "decimal year", "decyear", "age"}
    | {"t s", "t ms", "t us", "t ns", "t sec", "t min", "t h"}
)
_TIME_QUALIFIERS = frozenset(
    {"s", "ms", "us", "ns", "sec", "seconds", "h", "hours", "d", "days", "local", "gmt", "stamp"}
)
_DURATION_WORDS = frozenset(
    {"exposure", "exp", "integration", "live", "dead", "response", "travel", "step", "delta"}
    | {"bnds", "bounds", "zone", "corr", "count", "counting", "wait", "lap", "rise"}
)
_AXIS_WORDS = frozenset(
    {"x", "wavelength", "wave", "wavenumber", "lambda", "nm", "frequency", "freq", "depth", "dept"}
    | {"position", "pos", "distance", "angle", "theta", "energy", "shift", "channel", "phase"}
)
_ERROR_WORDS = frozenset(
    {"sigma", "sig", "err", "errs", "error", "errors", "std", "stdev", "stddev", "stderr", "sd"}
    | {"unc", "uncert", "uncertainty", "uncertainties", "sem", "\N{GREEK SMALL LETTER SIGMA}"}
)
_FLAG_WORDS = frozenset({"flag", "flags", "qc", "qa", "qflag"})
_SERIES_WORDS = frozenset(
    {"band", "passband", "filter", "filtercode", "flt", "fid", "station", "site", "sensor"}
    | {"device", "channel", "variable", "parameter"}
)
_REPEAT_WORDS = frozenset({"rep", "repeat", "replicate", "repetition", "run", "trial"})
_INDEX_NAMES = frozenset(
    {"", "index", "idx", "id", "i", "n", "no", "nr", "row", "record", "rownames", "unnamed 0"}
    | {
        "sample",
        "pt",
        "point",
        "scan",
        "frame",
        "recno",
        "rec",
        "seq",
        "row number",
        "sample number",
    }
)
_PLANE_AXES = {
    **dict.fromkeys(("x", "easting", "east", "utme", "lon", "long", "lng", "longitude"), "x"),
    **dict.fromkeys(("y", "northing", "north", "utmn", "lat", "latitude"), "y"),
}
_CALENDAR = {
    "year": ("year", "yr", "yyyy", "yy", "jahr"),
    "month": ("month", "mon", "mo", "mm", "mn", "monat"),
    "day": ("day", "dd", "dy", "da", "tag", "day of month"),
    "day of year": ("doy", "day of year", "dayofyear", "yday", "jday", "julian day"),
    "hour": ("hour", "hr", "hh", "stunde"),
    "minute": ("minute", "min", "mm", "mn", "mi"),
    "second": ("second", "seconds", "sec", "ss"),
    "hhmm": ("hhmm", "hrmn", "hr mn", "hour minute"),
}


def without_unit(name: str) -> str:
    return _UNIT.sub("", name) or name


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(without_unit(name))]


def is_time(name: str) -> bool:
    words = _words(name)
    if _DURATION_WORDS.intersection(words) or is_error(name):
        return False
    return " ".join(words) in _TIME_NAMES or not _TIME_WORDS.isdisjoint(words)


def is_plainly_time(name: str) -> bool:
    """Unlike `reaction_time`, `age` or `T`, these names can hardly be those of values."""
    core = [word for word in _words(name) if word not in _TIME_QUALIFIERS]
    return without_unit(name) == "t" or (bool(core) and _TIME_WORDS.issuperset(core))


def is_axis(name: str) -> bool:
    return not _AXIS_WORDS.isdisjoint(_words(name)) and not is_error(name)


def is_error(name: str) -> bool:
    return not _ERROR_WORDS.isdisjoint(_words(name))


def is_error_of(name: str, other: str) -> bool:
    """Whether `name` is spelled like the uncertainty of the column `other`."""
    own, stem = "".join(_words(name)), "".join(_words(other))
    affixed = {form for word in _ERROR_WORDS for form in (word + stem, stem + word)}
    if stem and (own in affixed or name.lower() == f"e_{other.lower()}" or name == "dy" != other):
        return True
    rest = [word for word in _words(name) if word not in _ERROR_WORDS | {"standard", "dev"}]
    return is_error(name) and not is_error(other) and set(rest) <= set(_words(other))


def is_flag(name: str) -> bool:
    words = _words(name)
    return (
        words == ["quality"] or name.lower().endswith("mask") or not _FLAG_WORDS.isdisjoint(words)
    )


def is_series_label(name: str) -> bool:
    """Whether a column of this name may say which of several series a row belongs to."""
    words = [word for word in _words(name) if word not in ("id", "name", "code", "no")]
    return len(words) == 1 and words[0] in _SERIES_WORDS


def counts_repeats(name: str) -> bool:
    return bool(name) and (is_index(name) or not _REPEAT_WORDS.isdisjoint(_words(name)))


def is_index(name: str) -> bool:
    return " ".join(_words(name)) in _INDEX_NAMES


def plane_axis(name: str) -> str | None:
    """Which coordinate of a plane the name stands for, "x" or "y", if any."""
    words = _words(name)
    # In `longitude_east` the later word is a unit, and in `wind_east` a component.
    axes = [
        _PLANE_AXES[w]
        for w in words
        if w in _PLANE_AXES and (w == words[0] or w not in ("east", "north"))
    ]
    return axes[0] if axes and not is_error(name) else None


def is_geographic(x_name: str, y_name: str) -> bool:
    longitude = not {"lon", "long", "lng", "longitude"}.isdisjoint(_words(x_name))
    return longitude and not {"lat", "latitude"}.isdisjoint(_words(y_name))


def is_calendar_part(name: str, part: str) -> bool:
    return " ".join(_words(name)) in _CALENDAR[part]
