"""JSON and XML files, and the records inside them."""

import json
import re
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

from traces.text.decoding import InputFile
from traces.text.headings import find_role
from traces.text.tally import TallyBuilder

MAX_DOCUMENT_BYTES = 256 << 20
_SPACE = re.compile(r"\s*")
_REST_OF_LINE = re.compile(r".*")


def json_values(file: InputFile, tally: TallyBuilder | None = None) -> list[Any]:
    """Every top-level value. With a tally, a script's own lines may stand between them."""
    text, decoder = file.text(MAX_DOCUMENT_BYTES), json.JSONDecoder()
    values: list[Any] = []
    at = counted = 0
    line = 1
    while (at := _end(_SPACE, text, at)) < len(text):
        if tally and text[at] != "{" and (text[at] != "[" or values):
            line, counted = line + text.count("\n", counted, at), at
            tally.pass_over(line)
            at = _end(_REST_OF_LINE, text, at)
            continue
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            cut = not text[error.pos :].strip()
            cause = "it is cut short" if cut else error.msg.removesuffix(" at").lower()
            raise file.error(f"this is not valid JSON: {cause}", error.lineno) from None
        except (RecursionError, ValueError):
            raise file.error("the JSON is nested too deeply, or a number is too long") from None
        values.append(value)
    return values


def _end(pattern: re.Pattern[str], text: str, at: int) -> int:
    match = pattern.match(text, at)
    return match.end() if match else at


def dig(value: Any, *keys: str) -> Any:
    """value[key][key]…, or None where the shape is another."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def dig_number(value: Any, *keys: str) -> float | None:
    found = dig(value, *keys)
    is_number = isinstance(found, int | float) and not isinstance(found, bool)
    return float(found) if is_number and abs(found) < 1e300 else None


def dig_list(value: Any, *keys: str) -> list[Any]:
    found = dig(value, *keys)
    return found if isinstance(found, list) else []


def path_records(values: list[Any], paths: Mapping[str, tuple[str, ...]]) -> list[dict[str, str]]:
    """A record for each value that has more than one of those paths."""
    found = ({name: dig(value, *path) for name, path in paths.items()} for value in values)
    return [
        {name: "" if item is None else _text(item) for name, item in own.items()}
        for own in found
        if sum(item is not None for item in own.values()) > 1
    ]


def listed(values: list[Any]) -> list[Any]:
    """The values, with each list's items in its place."""
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def json_records(file: InputFile) -> list[dict[str, str]]:
    """The records of a list, an object keyed by id, JSON Lines or GeoJSON."""
    values = json_values(file)
    found = values[0] if len(values) == 1 else values
    for _ in range(4):  # unwrap {"sites": […]}, {"data": {…}} and a FeatureCollection
        if not isinstance(found, dict) or _is_record(found):
            break
        nested = {key: item for key, item in found.items() if isinstance(item, dict | list)}
        lists = [item for item in nested.values() if _is_list_of_records(item)]
        if lists:
            found = found["features"] if "features" in nested else max(lists, key=len)
        elif any(isinstance(item, list) or _is_record(item) for item in nested.values()):
            return [flatten(item) | {"key": _text(key)} for key, item in nested.items()]
        elif nested:
            found = max(nested.values(), key=len)
    return [flatten(item) for item in (found if isinstance(found, list) else [found])]


def _is_list_of_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict | list | str)


def _is_record(value: dict[str, Any]) -> bool:
    keys = list(flatten(value, depth=0))
    return "geometry" in value or any(
        find_role(keys, role) is not None for role in ("lat", "mean_motion", "content", "request")
    )


def flatten(record: object, depth: int = 2) -> dict[str, str]:
    """One record as text by key. Nested keys are lifted, and a GeoJSON point gives lat and lon."""
    if isinstance(record, str):
        return {"name": _text(record)}
    if isinstance(record, list):
        # [name, lat, lon] or [lat, lon]; a bare pair is in that order outside GeoJSON.
        keys = ["name", "lat", "lon", "population"][not (record and isinstance(record[0], str)) :]
        record = dict(zip(keys, record, strict=False))
    if not isinstance(record, Mapping):
        return {}
    flat: dict[str, str] = {}
    for key, value in record.items():
        if isinstance(value, Mapping) and depth:
            flat = flatten(value, depth - 1) | flat
        elif value is None:
            flat.setdefault(str(key), "")
        elif not isinstance(value, Mapping | list):
            flat[str(key)] = _text(value)
    if geometry := record.get("geometry", record if "coordinates" in record else None):
        point = dig_list(geometry, "coordinates")
        if dig(geometry, "type") == "Point" and len(point) >= 2:
            flat = {"lon": _text(point[0]), "lat": _text(point[1])} | {
                key: text for key, text in flat.items() if key not in ("lat", "lon")
            }
        elif "geometry" in record:
            flat["lat"] = flat.get("lat", "not a point")
            flat.setdefault("lon", "")
    return flat


def _text(value: object) -> str:
    if isinstance(value, list | Mapping) or (isinstance(value, int) and abs(value) > 1e300):
        return "?"
    # A lone surrogate, which JSON can spell, could never be printed.
    return str(value).strip().encode("utf-8", "replace").decode()


def _xml_root(file: InputFile) -> ElementTree.Element:
    """With no namespace on any tag."""
    text = file.text(MAX_DOCUMENT_BYTES)
    if "<!ENTITY" in text:
        raise file.error("XML that declares entities is not read")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        line = error.position[0] + text[: len(text) - len(text.lstrip())].count("\n")
        raise file.error(f"this is not valid XML: {str(error).split(':')[0]}", line) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def kml_records(file: InputFile) -> list[dict[str, str]]:
    """Each placemark's name, point and extended data."""
    records = []
    for mark in _xml_root(file).iter("Placemark"):
        data = (*mark.iter("Data"), *mark.iter("SimpleData"))
        record = {
            item.get("name", ""): _text(item.findtext("value", item.text or "")) for item in data
        }
        point = [part.strip() for part in mark.findtext(".//Point/coordinates", "").split(",")]
        lon, lat = point[:2] if len(point) >= 2 else ("", "not a point")
        name = _text(mark.findtext("name", "")) or record.get("name", "")
        records.append(record | {"name": name, "lat": lat, "lon": lon})
    return records


def kvn_records(file: InputFile) -> list[dict[str, str]]:
    """CCSDS's `KEY = value [unit]` lines. A key that comes again starts the next record."""
    records: list[dict[str, str]] = [{}]
    for _, line in file.lines():
        key, is_pair, value = (part.strip() for part in line.partition("="))
        if is_pair and re.fullmatch(r"\w+", key):
            if key.upper() in records[-1]:
                records.append({})
            records[-1][key.upper()] = (
                re.sub(r" *\[[^\]]*\]$", "", value) if "NAME" not in key.upper() else value
            )
    return records


def xml_records(file: InputFile, tag: str) -> list[dict[str, str]]:
    """The leaves under each element of this name, in any namespace."""
    records: list[dict[str, str]] = []
    for element in _xml_root(file).iter():
        if (name := element.tag).lower() == tag:
            records.append({})
        elif records and not len(element):
            records[-1][name] = (element.text or "").strip()
    return records
