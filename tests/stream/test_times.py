import datetime as dt

import pydantic
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tickvol.errors import InputError
from tickvol.stream.times import AmbiguousTimeError, TimeConfig, TimeParser

S = 10**9
OPEN = 1381152600 * S  # 2013-10-07 13:30:00 UTC, 09:30 in New York
NEW_YORK = {"timezone": "America/New_York"}


def parse(value, day=None, **settings):
    return TimeParser(TimeConfig(**settings)).parse(value, day)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1381152600, OPEN),
        (1381152600123, OPEN + 123_000_000),
        (1381152600123456, OPEN + 123_456_000),
        (1381152600123456789, OPEN + 123_456_789),
        ("1381152600.123456789", OPEN + 123_456_789),
        ("1381152600,5", OPEN + 500_000_000),
        ("1381152600123.456", OPEN + 123_456_000),
        (1381152600.479, OPEN + 479_000_000),
        ("1.38115260027e+18", OPEN + 270_000_000),
        ("2013-10-07T13:30:00Z", OPEN),
        ("2013-10-07 13:30:00.123456789", OPEN + 123_456_789),
        ("2013-10-07T09:30:00,25-04:00", OPEN + 250_000_000),
        ("2013-10-07 19:00:00+0530", OPEN),
        ("2013-10-07 15:30:00+02", OPEN),
        ("2013-10-07T09:30:00-04:00[America/New_York]", OPEN),
        ("2013-10-07 13:30:00 +0000 UTC", OPEN),
        ("2013-10-07 13:30 UTC", OPEN),
        ("20131007T133000Z", OPEN),
        ("20131007-13:30:00.001", OPEN + 1_000_000),
        ("20131007 133000", OPEN),
        ("20131007133000", OPEN),
        ("20131007133000123", OPEN + 123_000_000),
        ("201310071330", OPEN),
        ("201310071330.0", OPEN),
        ("20131007 09:30:00 US/Eastern", OPEN),
        ("2013-10-07 09:30:00.5 America/New_York", OPEN + 500_000_000),
        (638409258 * S, 638409258 * S),
        ("2013.10.07D13:30:00.000000001", OPEN + 1),
        ("07.10.2013 13:30:00", OPEN),
        ("07OCT2013:13:30:00", OPEN),
        ("07-Oct-13 13:30", OPEN),
        ("Oct 7, 2013, 1:30:00 PM", OPEN),
        ("Mon, 07 Oct 2013 13:30:00 GMT", OPEN),
        ("2013年10月7日 13:30:00", OPEN),
        ("10/14/2013 12:30 AM", OPEN + (7 * 24 - 13) * 3600 * S),
        ("14/10/2013 13:30", OPEN + 7 * 86_400 * S),
        ("2013-10-07", OPEN - 48_600 * S),
        ("20131007", OPEN - 48_600 * S),
    ],
)
def test_forms_that_need_no_setting(value, expected):
    assert parse(value) == expected


@pytest.mark.parametrize(
    ("value", "day", "settings"),
    [
        ("2013-10-07 09:30:00", None, NEW_YORK),
        ("2013-10-07 09:30:00 EDT", None, NEW_YORK),
        ("2013-10-07 13:30:00Z", None, NEW_YORK),
        ("2013-10-07 19:00", None, {"timezone": "+05:30"}),
        ("9:30:00", "20131007", NEW_YORK),
        ("09:30:00", "2013-10-07 00:00:00", NEW_YORK),
        ("093000", "20131007", NEW_YORK),
        ("093000000000000", None, NEW_YORK | {"date": "2013-10-07"}),
        (93000, "20131007", NEW_YORK | {"time_unit": "hhmmss"}),
        (34_200_000, None, NEW_YORK | {"date": "2013-10-07", "time_unit": "ms"}),
        ("13:30", "10/07/2013", {"date_order": "mdy"}),
        ("07/10/13 13:30", None, {"date_order": "dmy"}),
        ("41554.5625", None, {"time_unit": "excel"}),
        (93000000, "20131007", NEW_YORK | {"time_unit": "hhmmssfff"}),
        ("0.5625", "41554", {"time_unit": "excel"}),
        ("0D13:30:00.000000000", "2013.10.07", {}),
        ("0 days 13:30:00", "2013-10-07", {}),
        (635167350000000000, None, NEW_YORK | {"time_unit": "dotnet"}),
        (130256262000000000, None, NEW_YORK | {"time_unit": "filetime"}),
        (2013100719, None, {"time_unit": "yyyymmdd", "timezone": "+05:30"}),
        (1381152600, "1999-01-01", NEW_YORK),
    ],
)
def test_settings_and_dates_apart(value, day, settings):
    assert parse(value, day, **settings) == OPEN


@pytest.mark.parametrize(
    ("value", "day", "settings", "option"),
    [
        ("07/10/2013 13:30", None, {}, "--date-order"),
        ("13:30:00", None, {}, "--date"),
        (638409258001250000, None, {}, "--time-unit dotnet"),
        ("34200", "2013-10-07", {}, "--time-unit"),
        ("2013-10-07 09:30:00 EDT", None, {}, "--timezone"),
        ("2013-11-03 01:30:00", None, NEW_YORK, "--repeated-hour"),
    ],
)
def test_an_ambiguity_names_its_option(value, day, settings, option):
    with pytest.raises(AmbiguousTimeError, match=option):
        parse(value, day, **settings)


def test_the_hours_when_clocks_change():
    first = 1383456600 * S  # 05:30 UTC
    assert parse("2013-11-03 01:30", repeated_hour="first", **NEW_YORK) == first
    assert parse("2013-11-03 01:30", repeated_hour="second", **NEW_YORK) == first + 3600 * S
    assert parse("2013-11-03 01:30 EST", **NEW_YORK) == first + 3600 * S
    with pytest.raises(InputError, match="skipped"):
        parse("2013-03-10 02:30", **NEW_YORK)


@pytest.mark.parametrize(
    "value",
    ["", "soon", 5, -1, 10**19, "1e99", "2013-02-30", "2013-10-07 25:00", "9999-01-01", "1" * 99],
)
def test_what_is_not_a_time(value):
    with pytest.raises(InputError):
        parse(value)


def test_a_given_unit_allows_any_epoch():
    assert [parse(count, time_unit="ms") for count in (0, "1.5", -2)] == [0, 1_500_000, -2_000_000]


def test_an_unknown_zone_is_refused():
    with pytest.raises(pydantic.ValidationError, match="America/New_York"):
        TimeConfig(timezone="Mars/Olympus")


@given(st.datetimes(dt.datetime(1980, 1, 2), dt.datetime(2200, 1, 1)), st.integers(-720, 840))
def test_iso_8601_agrees_with_the_standard_library(moment, minutes):
    moment = moment.replace(tzinfo=dt.timezone(dt.timedelta(minutes=minutes)))
    microseconds = (moment - dt.datetime(1970, 1, 1, tzinfo=dt.UTC)) // dt.timedelta(microseconds=1)
    assert parse(moment.isoformat()) == parse(microseconds) == 1000 * microseconds


@given(st.text("0123456789:-+./, TZeEAPM", max_size=30), st.sampled_from([None, "20131007"]))
def test_any_text_is_read_or_refused(text, day):
    try:
        ns = parse(text, day)
    except InputError:
        return
    assert abs(ns) < 2**63
