import json
import re
from datetime import UTC, datetime

import pytest

from tests.traces.samples import OMM, OMM_CSV, OMM_XML, TLE, tle
from traces import InputError, MeanElements, read_orbits

NOON = datetime(2024, 4, 9, 12, tzinfo=UTC)
DEMO = MeanElements("DEMO-1", 90001, NOON, 53, 120.5, 0.00015, 80.25, 279.75, 15.05, -0.00012345)


@pytest.mark.parametrize(
    "text",
    [
        TLE,
        "0 " + TLE,
        "My satellites\n\n" + re.sub(" +", " ", TLE),
        OMM_CSV,
        OMM_XML,
        json.dumps([OMM]),
        json.dumps({key: str(value) for key, value in OMM.items()}),
    ],
)
def test_every_form_gives_the_same_elements(write, text):
    assert read_orbits(write(text)).elements[0] == DEMO


def test_large_catalogue_numbers(write):
    # Alpha-5 skips I and O, so J is 18.
    assert [s.number for s in read_orbits(write(tle("J0001") + tle())).elements] == [180001, 90001]
    omm = json.dumps([OMM | {"NORAD_CAT_ID": 800_000_001}])
    assert read_orbits(write(omm)).elements[0].number == 800_000_001


def test_damage_costs_only_its_own_satellite(write):
    first, second = tle("90003").splitlines(keepends=True)
    text = tle(day=99) + first + tle() + second + tle("90004").replace("120.5", "121.5")
    damaged = tle("90005", motion=0) + tle("90006")[:100]
    with pytest.raises(InputError, match="most of the file"):
        read_orbits(write(text + damaged))
    sound = range(90011, 90015)
    orbits = read_orbits(write(text + "".join(tle(str(number)) for number in sound) + damaged))
    assert [(s.number, s.epoch) for s in orbits.elements] == [(n, NOON) for n in (90001, *sound)]
    assert orbits.tally.reasons == {
        "one of the two lines is missing": 2,
        "a duplicate (the newest elements were kept)": 1,
        "a line fails its checksum": 1,
        "the elements describe no orbit": 1,
        "a line is damaged": 1,
    }


@pytest.mark.parametrize(
    ("filters", "number"),
    [
        ({"name": "demo"}, 90001),
        ({"name": "oth*2"}, 90002),
        ({"altitude_km": (540, 560)}, 90001),
        ({"altitude_km": (1190, 1220)}, 90002),
        ({"inclination_deg": (52, 53)}, 90001),
    ],
)
def test_filters(write, filters, number):
    orbits = read_orbits(write(TLE), **filters)
    assert ([s.number for s in orbits.elements], orbits.tally.skipped) == ([number], 1)


def test_the_epoch_is_the_median(write):
    text = tle("90001", day=1) + tle("90002") + tle("90003", day=102)
    assert read_orbits(write(text)).epoch == NOON


def test_files_without_orbits(write):
    with pytest.raises(InputError, match="names such as 'DEMO-1'"):
        read_orbits(write(TLE), name="STARLINK")
    for text, message in [
        ("No GP data found", "download it again"),
        ("<html><body>No GP data found</body></html>", "download it again"),
        ("name,lat,lon\nA,1,2\n", "neither TLE nor OMM"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><omm>&b;</omm>', "entities"),
    ]:
        with pytest.raises(InputError, match=message):
            read_orbits(write(text))
