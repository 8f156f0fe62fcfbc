"""Write the made-up inputs of docs/recipes.md and the README. Usage: recipes.py [FOLDER]"""

import csv
import sys
from pathlib import Path

import numpy as np

TAU = 2 * np.pi
START = np.datetime64("2024-06-01T00:00:00")


def stamps(hours):
    return START + np.rint(3600 * hours).astype("timedelta64[s]")


def uneven(rng, count, span):
    """Times whose gaps scatter by half their mean."""
    times = np.cumsum(rng.gamma(4, size=count))
    return times * (span / times[-1])


def wander(rng, times, shortest, longest):
    """A smooth random curve of variance 1, with periods between these two."""
    periods, phases = np.geomspace(shortest, longest, 24), rng.random(24)
    return (
        np.cos(TAU * (times[:, None] / periods + phases)) @ periods / np.sqrt(periods @ periods / 2)
    )


def logger(rng):
    """Two days of temperature, with spikes and two codes for a failed reading."""
    hours = uneven(rng, 480, 48.4)
    warmth = 16 - 5 * np.cos(TAU * (hours - 3) / 24) + 0.8 * wander(rng, hours, 2, 12)
    warmth += 0.2 * rng.standard_normal(len(hours))
    bad = rng.choice(len(hours), 9, replace=False)
    warmth[bad[:7]] += rng.choice([-1, 1], 7) * rng.uniform(3, 6, 7)
    warmth[bad[7:]] = 85
    return {"time": stamps(hours), "temperature": warmth.round(2)}


def light_curve(rng):
    """A pulsating star in three bands, on the clear nights of one season."""
    nights = np.flatnonzero(rng.random(120) < 0.7)
    days = np.sort(rng.choice(nights, 270) + rng.uniform(0.1, 0.4, 270))
    band = rng.integers(3, size=len(days))
    phase = TAU * days / 31.7
    shape = np.sin(phase) + 0.35 * np.sin(2 * phase + 0.5)
    error = rng.uniform(0.015, 0.05, len(days)).round(3)
    flux = np.array([1, 1.6, 1.9])[band] + np.array([0.4, 0.28, 0.2])[band] * shape
    flux += error * rng.standard_normal(len(days))
    bands = np.array(["g", "r", "i"])[band]
    return {"mjd": (60400 + days).round(4), "band": bands, "flux": flux.round(3), "flux_err": error}


def diffraction(rng):
    """Counts in five peaks over a background of about one."""
    angle = np.linspace(20, 60, 801)
    peaks = {26.6: (160, 0.16), 33.1: (35, 0.2), 36.5: (70, 0.2), 44.8: (14, 0.5), 54.2: (48, 0.28)}
    rate = 1.4 - 0.02 * (angle - 20)
    for centre, (height, width) in peaks.items():
        rate += height * np.exp(-(((angle - centre) / width) ** 2) / 2)
    return {"angle": angle.round(2), "counts": rng.poisson(rate)}


def wind(rng):
    """Three days of a direction that swings through north."""
    hours = uneven(rng, 400, 72.5)
    direction = 350 + 60 * wander(rng, hours, 5, 40) + 8 * rng.standard_normal(len(hours))
    return {"time": stamps(hours), "direction": np.rint(direction).astype(int) % 360}


def afterglow(rng):
    """A broken power law over five decades of time, with 5% of noise."""
    seconds = 10 ** (1 + uneven(rng, 70, 5))
    flux = 4e3 * seconds**-0.6 / np.sqrt(1 + (seconds / 2e4) ** 2)
    flux *= np.exp(0.05 * rng.standard_normal(len(seconds)))
    return {"seconds": [f"{t:.5g}" for t in seconds], "flux": [f"{y:.4g}" for y in flux]}


def well(rng):
    """Six years of a water level, read by hand and by a sensor. The datum moved once."""
    days = np.unique(np.rint(uneven(rng, 360, 2200)))
    sensor = (days > 700) & (rng.random(len(days)) < 0.75)
    level = 12 + 0.5 * np.cos(TAU * (days - 80) / 365.25) + 0.3 * wander(rng, days, 150, 1500)
    level += 0.25 * ~sensor - 1.2 * (days > 1400)
    level += np.where(sensor, 0.02, 0.06) * rng.standard_normal(len(days))
    dates = np.datetime64("2018-01-01") + days.astype("timedelta64[D]")
    return {"date": dates, "level": level.round(3), "gauge": np.where(sensor, "sensor", "tape")}


def sensor(rng):
    """A tide in a well, with spikes, a noisy stretch, an outage and a moved sensor."""
    hours = uneven(rng, 520, 120)
    hours = hours[np.abs(hours - 100) > 3]
    depth = 3 + 0.3 * np.sin(TAU * hours / 12.42) + 0.25 * wander(rng, hours, 6, 60)
    depth += np.where(np.abs(hours - 32) < 12, 0.15, 0.03) * rng.standard_normal(len(hours))
    depth += 1.1 * (hours > 68)
    bad = rng.choice(len(hours), 12, replace=False)
    depth[bad] += rng.choice([-1, 1], 12) * rng.uniform(1, 1.6, 12)
    return {"time": stamps(hours), "depth": depth.round(3)}


def rain(rng):
    """Ten days of a gauge that reports, each hour, what fell since the hour before."""
    hours = np.arange(241.0)
    wet = np.maximum(wander(rng, hours, 6, 60) - 0.6, 0) * (hours > 0)
    return {"time": stamps(hours), "mm": (wet * rng.gamma(2, size=len(hours))).round(1)}


def heater(rng):
    """Three days of a power that is logged only when the heater switches."""
    hours = np.cumsum(rng.gamma(3, np.tile([0.9, 0.15], 22)))
    hours = np.r_[0, hours[hours < 72], 72]
    watts = np.arange(len(hours)) % 2 * np.rint(rng.normal(1800, 25, len(hours))).astype(int)
    watts[-1] = watts[-2]
    return {"time": stamps(hours), "watts": watts}


def meter(rng):
    """Four days of a water meter that is read at odd times. Nothing flows at night."""
    minutes = np.arange(96 * 60 + 1)
    is_day = np.abs(minutes / 60 % 24 - 14.5) < 8
    starts = is_day * (rng.random(len(minutes)) < 0.008) * rng.gamma(2, 1, len(minutes))
    total = 48_210 + np.cumsum(np.convolve(starts, np.ones(20), "same"))
    read = np.unique(np.rint(np.r_[0, uneven(rng, 150, minutes[-1])])).astype(int)
    return {"time": stamps(read / 60), "litres": np.rint(total[read]).astype(int)}


def nitrate(rng):
    """Three years of a laboratory's results, which are written <0.25 below its limit."""
    days = np.unique(np.rint(uneven(rng, 140, 1095)))
    level = np.exp(np.cos(TAU * (days - 30) / 365.25) + 0.3 * wander(rng, days, 90, 700) - 1.1)
    found = level * np.exp(0.12 * rng.standard_normal(len(days)))
    dates = np.datetime64("2021-01-01") + days.astype("timedelta64[D]")
    return {"date": dates, "nitrate": np.where(found < 0.25, "<0.25", found.round(2).astype(str))}


def station(rng):
    """Twelve days of warmth. The sensor was off for three, and its neighbour for some hours."""
    hours = np.arange(288.0)
    sun = np.maximum(-np.cos(TAU * hours / 24), 0) * np.clip(
        0.6 + wander(rng, hours, 8, 70), 0.1, 1
    )
    air = 14 - 3 * np.cos(TAU * (hours - 3) / 24) + 3 * wander(rng, hours, 10, 150)
    own = 0.9 * air + 4 * sun + 0.3 * wander(rng, hours, 12, 100) + rng.normal(0, 0.15, 288)
    neighbour = air + rng.normal(0, 0.15, 288)
    return {
        "time": stamps(hours),
        "temperature": np.where((hours >= 130) & (hours < 202), "", own.round(2).astype(str)),
        "neighbour": np.where((hours >= 170) & (hours < 180), "", neighbour.round(2).astype(str)),
        "sun": np.rint(900 * sun).astype(int),
        "battery": (12.6 + 0.1 * wander(rng, hours, 20, 200) + rng.normal(0, 0.01, 288)).round(2),
    }


def weather(rng):
    """Three weeks at one mast. Each sensor has its own outages, and the logger lost some rows."""
    hours = np.arange(504.0)
    clear = 1 / (1 + np.exp(-0.5 - 1.5 * wander(rng, hours, 8, 90)))
    sun = 900 * np.maximum(-np.cos(TAU * hours / 24), 0) * clear
    air = 11 + 3 * wander(rng, hours, 10, 200) + np.convolve(sun, 0.7 ** np.arange(12))[:504] / 300
    columns = {"time": stamps(hours)}
    for name, values, noise, digits in (
        ("sun", sun * rng.normal(1, 0.03, 504), 0, 0),
        ("air", air, 0.15, 1),
        ("roof", air + sun / 90 + 0.5 * wander(rng, hours, 12, 100), 0.3, 1),
        ("humidity", 125 - 3.5 * air + 3 * wander(rng, hours, 12, 150), 1, 0),
    ):
        is_lost = rng.random(504) < 0.02
        for length in (5, 12, 40):
            is_lost[rng.integers(20, 440) + np.arange(length)] = True
        values = np.minimum(values + rng.normal(0, noise, 504), 100 if name == "humidity" else 1e3)
        columns[name] = np.where(is_lost, "", [f"{value:.{digits}f}" for value in values])
    return {name: np.delete(cells, np.s_[300:304]) for name, cells in columns.items()}


def star(rng):
    """A star that pulses every 0.5673 days, seen on 55 nights of ten autumns."""
    days = np.sort(365 * rng.integers(10, size=55) + rng.integers(90, size=55))
    days = days + rng.uniform(0.15, 0.4, 55)
    shape = sum(np.sin(k * TAU * days / 0.5673) * 0.55**k for k in range(1, 8))
    error = rng.uniform(0.01, 0.03, 55).round(3)
    flux = 2 + 0.7 * shape + error * rng.standard_normal(55)
    return {"mjd": (56900 + days).round(5), "flux": flux.round(3), "flux_err": error}


if __name__ == "__main__":
    target = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    makers = (logger, light_curve, diffraction, wind, afterglow, well, sensor, rain, heater)
    for make in (*makers, meter, nitrate, station, weather, star):
        columns = make(np.random.default_rng(0))
        with (target / f"{make.__name__}.csv").open("w", newline="") as file:
            rows = zip(*columns.values(), strict=True)
            csv.writer(file, lineterminator="\n").writerows([columns, *rows])
