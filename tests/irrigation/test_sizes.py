"""Each stated limit of irrigation, just below and far above, under caps on memory and processor time.

The number of zones is in tests/test_size_limits.py.
"""

import datetime as dt

import pytest
from capped import run_capped
from irrigation_farms import END, START, farm, steady_weather, write_config, zone

TIMED = zone(flow_m3_per_h=10, crop="pasture")


def weather_years(folder, years):
    first = dt.date(END.year - years, 8, 1)
    if years <= 300:
        return farm(weather=steady_weather(folder / "weather.csv", first, END))
    steady_weather(folder / "weather.csv", START, END)
    with open(folder / "weather.csv", "a") as file:
        file.write(f"{first},6,0\n")
    return farm(weather="weather.csv")


def season_days(folder, days):
    weather = steady_weather(folder / "weather.csv", START, START + dt.timedelta(730))
    return farm(TIMED, weather=weather, end=START + dt.timedelta(days - 1))


def slots(folder, count):
    return farm(TIMED, slots_per_day=count, max_run_minutes=15, rest_minutes=1)


def outlook_days(folder, days):
    return farm(replan={"days": days})


# (the config for a size, the limit, a size far above, a part of the refusal)
LIMITS = [
    pytest.param(weather_years, 300, 1000, "300 years", marks=pytest.mark.slow),
    (season_days, 731, 2_000_000, "730 days after start"),
    (slots, 24, 10**12, "24"),
    (outlook_days, 1000, 10**12, "1000"),
]


@pytest.mark.parametrize(("config", "limit", "far", "words"), LIMITS)
def test_at_the_limit_and_far_above(tmp_path, config, limit, far, words):
    def attempt(size, **expected):
        path = write_config(tmp_path / "farm.toml", config(tmp_path, size))
        path.write_text("[optimizer]\nmax_evals = 1000\nworkers = 1\n" + path.read_text())
        command = ["replan", path, "--today", START] if config is outlook_days else ["run", path]
        return run_capped(*command, cwd=tmp_path, megabytes=150, seconds=20, **expected)

    assert "schedule.csv" in attempt(limit)
    assert words in attempt(far, status=2)
