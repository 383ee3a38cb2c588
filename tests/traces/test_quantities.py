from datetime import UTC, date, datetime

import pytest

from traces import (
    InputError,
    parse_distance_km,
    parse_duration_s,
    parse_number,
    parse_rate_bps,
    parse_size_bytes,
    parse_time,
)

SPELLINGS = [
    (parse_duration_s, 300, ["5 min", "5m", "300", 300, "00:05:00", "PT5M", "5 Minutes"]),
    (parse_duration_s, 5400, ["1h30min", "1 h 30 min", "1.5h", "1,5 h"]),
    (parse_duration_s, 0.009, ["9ms", "9\xa0ms", "9000µs", "9e-3 s", "0,009 s"]),
    (parse_size_bytes, 16_000, ["16KB", "16 kB", "16 000 B", "128kbit", "128Kb", 16000]),
    (parse_size_bytes, 16_384, ["16KiB", "16 kib", "16 kibibytes"]),
    (parse_rate_bps, 12e6, ["12Mbps", "12 Mbit/s", "12 mbps", "12Mb/s", "1.5MB/s", "1,5 MBps"]),
    (parse_rate_bps, 0, [0, "0", "0Mbps"]),
    (parse_distance_km, 1260, ["1260km", "1 260 km", "1,260,000 m", 1260]),
    (parse_number, 1234.5, ["1234,5", "1,234.5", "1.234,5", "1'234.5", "１２３４.５"]),
]


@pytest.mark.parametrize(("parse", "expected", "spellings"), SPELLINGS)
def test_spellings_agree(parse, expected, spellings):
    assert [parse(text) for text in spellings] == [expected] * len(spellings)


@pytest.mark.parametrize(
    "parse", [parse_duration_s, parse_size_bytes, parse_rate_bps, parse_distance_km, parse_number]
)
def test_nothing_negative_infinite_or_foreign_passes(parse):
    for value in ["-1", -1, "nan", float("inf"), "1e999", 10**400, "", None, True, [1], "3 cats"]:
        with pytest.raises(InputError, match="write"):
            parse(value)


@pytest.mark.parametrize(
    ("parse", "value", "advice"),
    [
        (parse_rate_bps, 12, "12Mbps"),
        (parse_rate_bps, "12MB", "12Mbps"),
        (parse_size_bytes, "16kb", "bits or bytes"),
        (parse_duration_s, "1,500 s", "1500 or 1.500"),
        (parse_duration_s, "1h30", "1h30min"),
        (parse_time, "01/02/2024", "2024-02-01 or 2024-01-02"),
        (parse_time, 2024, "2023-01-31"),
        (parse_time, "2024-02-30", "2023-01-31"),
        (parse_time, "2024-02-03 10:00 CET", "2023-01-31"),
    ],
)
def test_doubt_is_refused_with_advice(parse, value, advice):
    with pytest.raises(InputError, match=advice):
        parse(value)


def test_a_sign_is_allowed_on_request():
    assert parse_number("−77,49", signed=True) == -77.49


def test_spellings_of_one_time():
    spellings = [
        "2024-03-13T14:05:00Z",
        "2024-03-13 16:05+02:00",
        "2024/3/13 14:05 UTC",
        "13.03.2024 14:05",
        "13/03/2024 14:05:00",
        "3/13/24 2:05 PM",
        "13/Mar/2024:09:05:00 -0500",
        "Wed, 13 Mar 2024 14:05:00 GMT",
        "Wed Mar 13 14:05:00 UTC 2024",
        "March 13th, 2024 2:05 pm",
        "2024-073T14:05:00",
        1710338700,
        "1710338700000",
        datetime(2024, 3, 13, 14, 5),
    ]
    assert {parse_time(text) for text in spellings} == {datetime(2024, 3, 13, 14, 5, tzinfo=UTC)}
    assert parse_time(date(2024, 3, 13)) == datetime(2024, 3, 13, tzinfo=UTC)
