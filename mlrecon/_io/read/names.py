"""What a column's name says about its role."""

import re

_UNIT = re.compile(r"\s*[(\[].*|\s*/.*")
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_TRAILER = (
    r" ?[,;:#%(\[\N{DEGREE SIGN}]| - | in \S+$"
    r"|[ _](deg\w*|[cfk]|[kcmun]?[msvag]|hpa|pp[mb]|\w+/\w+)($| ?[(\[,#])"
)
_DATE_LAYOUT = r"(yy){1,2}\W?mmm?\W?dd|dd\W?mmm?\W?(yy){1,2}|mmm?\W?dd\W?(yy){1,2}"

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
_QUALITY_WORDS = _FLAG_WORDS | {"quality", "qual", "qf", "dq", "flg", "cd", "status", "bad"}
_APPROVING_WORDS = frozenset({"valid", "good", "ok"})
_IDENTIFIER = r"(o|obs|obj|object|u|s|p|f|src|source|star|exp|field|station|site)?id"
_REPEAT_WORDS = frozenset({"rep", "repeat", "replicate", "repetition", "run", "trial"})
_INDEX_NAMES = frozenset(
    {"", "index", "idx", "id", "i", "n", "no", "nr", "row", "record", "rownames", "unnamed 0"}
    | {"sample", "pt", "point", "scan", "frame", "recno", "rec", "seq"}
    | {"row number", "sample number"}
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
    "hhmmss": ("hhmmss",),
    "hhmm": ("hhmm", "hrmn", "hr mn", "hour minute"),
}


def without_unit(name: str) -> str:
    return _UNIT.sub("", name) or name


def begins_with(name: str, start: str) -> bool:
    """Whether only a unit, a serial number or the like follows, as in `Temp, C (S/N: 12)`."""
    return name.startswith(start) and re.match(_TRAILER, name[len(start) :]) is not None


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(without_unit(name))]


def is_time(name: str) -> bool:
    words = words_of(name)
    if _DURATION_WORDS.intersection(words) or is_error(name):
        return False
    return " ".join(words) in _TIME_NAMES or not _TIME_WORDS.isdisjoint(words)


def is_plainly_time(name: str) -> bool:
    """Unlike `reaction_time`, `age` or `T`, these names can hardly be those of values."""
    core = [word for word in words_of(name) if word not in _TIME_QUALIFIERS]
    return without_unit(name) == "t" or (bool(core) and _TIME_WORDS.issuperset(core))


def is_axis(name: str) -> bool:
    return not _AXIS_WORDS.isdisjoint(words_of(name)) and not is_error(name)


def is_error(name: str) -> bool:
    return not _ERROR_WORDS.isdisjoint(words_of(name))


def is_error_of(name: str, other: str) -> bool:
    """Whether `name` is spelled like the uncertainty of the column `other`."""
    own, stem = "".join(words_of(name)), "".join(words_of(other))
    affixed = {form for word in _ERROR_WORDS for form in (word + stem, stem + word)}
    if stem and (own in affixed or name.lower() == f"e_{other.lower()}" or name == "dy" != other):
        return True
    rest = [word for word in words_of(name) if word not in _ERROR_WORDS | {"standard", "dev"}]
    return is_error(name) and not is_error(other) and set(rest) <= set(words_of(other))


def is_flag(name: str) -> bool:
    words = words_of(name)
    return (
        words == ["quality"] or name.lower().endswith("mask") or not _FLAG_WORDS.isdisjoint(words)
    )


def quality_subject(name: str) -> set[str] | None:
    """For a name like that of a quality column, its other words: `temp` for `qc_temp`."""
    words = set(words_of(name))
    marks = {w for w in words if w in _QUALITY_WORDS | _APPROVING_WORDS or w.endswith("flags")}
    return words - marks - {"code", "is", "data", "agg"} if marks else None


def approves(name: str) -> bool:
    """Whether a flag of this name is set for the rows that are good."""
    return not _APPROVING_WORDS.isdisjoint(words_of(name))


def is_identifier(name: str) -> bool:
    return any(
        word.endswith("id") and re.fullmatch(_IDENTIFIER, word) for word in words_of(name)[-1:]
    )


def is_place(name: str) -> bool:
    return plane_axis(name) is not None and name.lower() not in ("x", "y")


def is_replicate(name: str) -> bool:
    return not _REPEAT_WORDS.isdisjoint(words_of(name))


def is_part_of_time(name: str) -> bool:
    finer = name.lower().endswith(("sec", "secs", "seconds", "weekday"))
    return finer or is_time(name) or any(is_calendar_part(name, part) for part in _CALENDAR)


def is_index(name: str) -> bool:
    return " ".join(words_of(name)) in _INDEX_NAMES


def plane_axis(name: str) -> str | None:
    """Which coordinate of a plane the name stands for, "x" or "y", if any."""
    words = words_of(name)
    # In `longitude_east` the later word is a unit, and in `wind_east` a component.
    axes = [
        _PLANE_AXES[w]
        for w in words
        if w in _PLANE_AXES and (w == words[0] or w not in ("east", "north"))
    ]
    return axes[0] if axes and not is_error(name) else None


def is_geographic(x_name: str, y_name: str) -> bool:
    longitude = not {"lon", "long", "lng", "longitude"}.isdisjoint(words_of(x_name))
    return longitude and not {"lat", "latitude"}.isdisjoint(words_of(y_name))


def date_layout(name: str) -> str | None:
    """`yymmdd` for a name such as `YYMMMDD` or `Date (yy/mm/dd)`, and so on."""
    found = re.search(_DATE_LAYOUT, name.lower()) if "yy" in name.lower() else None
    return found and re.sub(r"[^ymd]", "", found[0]).replace("mmm", "mm")


def date_order(name: str) -> str | None:
    layout = date_layout(name)
    return layout and "".join(dict.fromkeys(layout))


def is_calendar_part(name: str, part: str) -> bool:
    return " ".join(words_of(name)) in _CALENDAR[part]
