"""One request: what is asked, what is made of the reply, the limits and the errors."""

import pytest

from detectors.fleet import Inverter, Meter, Sensor
from streams.errors import InputError
from streams.sources.weather.allowance import Allowance
from streams.sources.weather.client import OpenMeteo, WeatherError
from streams.sources.weather.kept import Folder
from streams.sources.weather.sensor import Place, weather_sensor
from tests.sources.weather.conftest import NOW, equipped, roof, scattered
from tests.sources.weather.stand_in import DAY, HOUR, LIMITS, StandIn, ghi, utc

TEN = utc("2025-06-20T10:00")
HERE = [Place(48.1, 11.6)]
KEY = "se/cr et+42"


async def failure(client):
    with pytest.raises(WeatherError) as caught:
        await client.hours(HERE, TEN, TEN)
    return caught.value


def test_only_a_site_without_any_sensor_gets_one_and_its_id_is_free():
    crowded = roof(
        inverters=(Inverter(id="open-meteo"),), meters=(Meter(id="m", known_as=("open-meteo_",)),)
    )
    measured = roof(sensors=(Sensor(id="met"),))
    own_data = roof(sensors=(Sensor(id="open-meteo", estimated=True),))
    sites = equipped(roof(), crowded, measured, own_data).sites
    assert [weather_sensor(site).id for site in sites[:2]] == ["open-meteo", "open-meteo__"]
    assert sites[2:] == (measured, own_data)
    assert [weather_sensor(site) for site in sites[2:]] == [None, None]
    assert equipped(roof(inverters=())).sites[0].sensors  # Its first readings will show them.


async def test_each_value_is_the_mean_of_its_hour_in_the_units_of_a_sensor(service):
    midnight = utc("2025-06-20")
    munich, sydney = await service().hours([*HERE, Place(-33.9, 151.2)], midnight, TEN)
    expected = {"ghi": ghi(TEN, 48.1, 11.6), "temp_air": 9.5, "snow_depth": 7}
    assert munich.at(TEN) == expected
    assert munich.at(midnight)["temp_air"] == (23 + 0) / 2
    assert sydney.at(midnight)["ghi"] == ghi(midnight, -33.9, 151.2) > 0
    assert munich.at(TEN + HOUR) == {}  # the reply has it, as a forecast


async def test_a_value_that_is_missing_or_impossible_is_left_out(service, server):
    server.variables["snow_depth"] = "m", lambda *_: 33.33
    server.variables["temperature_2m"] = "undefined", lambda *_: None
    (hours,) = await service().hours(HERE, TEN, TEN)
    assert hours.at(TEN).keys() == {"ghi"}


@pytest.mark.parametrize(("days", "path"), [(50, "/v1/forecast"), (70, "/v1/archive")])
async def test_old_dates_are_asked_of_the_archive(service, server, days, path):
    end = TEN - days * DAY
    (hours,) = await service().hours(HERE, end, end)
    assert (server.requests[0]["path"], hours.known_until) == (path, end)


@pytest.mark.parametrize("ending", ["/", "/v1", "/v1/forecast"])
async def test_a_url_may_be_pasted_with_its_path(server, clock, tmp_path, ending):
    await OpenMeteo(tmp_path, server.url + ending, clock=clock).hours(HERE, TEN, TEN)
    assert server.statuses == [200]


@pytest.mark.parametrize("url", ["", "127.0.0.1:80", "http://[", "http://127.0.0.1/?apikey=abc"])
def test_a_wrong_url_is_refused_and_not_repeated(tmp_path, url):
    with pytest.raises(InputError, match=r"^--weather-url: (?!.*abc)"):
        OpenMeteo(tmp_path, url)


@pytest.mark.parametrize(
    ("reply", "words", "passing"),
    [
        ((400, {"error": True, "reason": "Bad\nday."}, {}), "400 for /v1/forecast: Bad day", False),
        ((400, {"reason": f"{KEY} and se/cr+et%2B42"}, {}), ": *** and ***", False),
        ((404, b"<html>", {}), "answered 404 for /v1/forecast; check --weather-url", False),
        ((302, b"", {"Location": "/v1/archive"}), "answered 302", False),
        ((502, b"<html>", {}), "answered 502", True),
        ((200, b"<html>", {}), "cannot be read: JSON is malformed", False),
        ((200, [], {}), "it has 0 places, and 1 were asked for", False),
        ((200, {"hourly_units": {}, "hourly": {}}, {}), "not have `shortwave_radiation`", False),
        ((200, b" " * 21_000_000, {}), "far too long", False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_failure_names_its_cause_and_never_the_key(service, server, reply, words, passing):
    server.scripted = [reply]
    error = await failure(service(KEY))
    assert words in str(error)
    assert "42" not in str(error).replace(server.url, "")
    assert (error.passing, len(server.requests)) == (passing, 1)


async def test_an_unknown_unit_is_not_guessed(service, server):
    server.variables["temperature_2m"] = "°F", lambda *_: 50.0
    assert "`temperature_2m` is in '°F', not in °C" in str(await failure(service()))


async def test_a_server_that_is_down_is_named_without_its_password(clock, tmp_path):
    with StandIn(clock) as gone:
        url = gone.url.replace("//", "//me:hush@")
    error = await failure(OpenMeteo(tmp_path, url, KEY, clock))
    assert str(error) == f"Open-Meteo at {gone.url} gave no answer: Connection refused"
    assert error.passing


async def test_a_key_is_sent_and_a_wrong_one_is_pointed_to(service, server):
    server.key = KEY
    for wrong in "", "other":
        assert "check PVWATCH_WEATHER_KEY" in str(await failure(service(wrong)))
    assert await service(KEY).hours(HERE, TEN, TEN)
    assert KEY not in service(KEY).notice()


@pytest.mark.parametrize(
    ("reason", "header", "until"),
    [
        (LIMITS[0][2], None, "2025-06-20T10:06"),
        (LIMITS[1][2], None, "2025-06-20T11:01"),
        (LIMITS[2][2], None, "2025-06-21T00:01"),
        (LIMITS[2][2], "300", "2025-06-20T10:10"),
        ("", "Fri, 20 Jun 2025 10:20:00 GMT", "2025-06-20T10:20"),
        ("", "soon", "2025-06-20T10:06"),
    ],
)
async def test_a_429_says_how_long_to_wait(service, server, reason, header, until):
    server.scripted = [(429, {"reason": reason}, {"Retry-After": header} if header else {})]
    assert NOW + (await failure(service())).wait_s == utc(until)


@pytest.mark.parametrize(("key", "minutes"), [("", 1), (KEY, 0)])
async def test_each_place_is_a_call_and_the_free_tier_waits(service, server, clock, key, minutes):
    server.key, places = key, [Place.of(site) for site in scattered(100)]
    for _ in range(7):
        await service(key).hours(places, TEN, TEN)
    assert server.statuses == [200] * 7
    assert clock.time - NOW == 60 * minutes


def test_no_minute_hour_or_day_has_more_calls_than_is_allowed(tmp_path):
    allowance, now, made, limits = Allowance(Folder(tmp_path)), NOW + 0.5, [], set()
    while len(made) < 150:
        wait_s, limit = allowance.wait(100, now)
        now += wait_s
        allowance.spend(100, now)
        made.append(now)
        limits.add(limit)
    for seconds, most, _ in LIMITS:
        assert max(sum(100 for t in made if at <= t < at + seconds) for at in made) == most
    assert limits == {"", "600 calls a minute", "5,000 calls an hour", "10,000 calls a day"}
