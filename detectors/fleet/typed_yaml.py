"""YAML read by the types that are expected of it, with the line of every mistake.

YAML's own typing would turn the id `007` into 7 and the country `no` into false. Here a scalar
stays text until the field that receives it says what it is.
"""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, time
from itertools import product
from typing import Any, TypeVar

import yaml
from msgspec import inspect

from detectors.fleet.text import suggest

T = TypeVar("T")
Place = tuple[str | int, ...]
Converter = Callable[[Any, Place], Any]

Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DECIMAL_COMMA = re.compile(r"[-+]?(0,\d+|\d+,(\d\d?|\d{4,}))")  # but 12,000 may be thousands
_DAY_FORMATS = ("%Y-%m-%d", "%d.%m.%Y", "%d %b %Y", "%d %B %Y")
_MAX_DEPTH = 20
# An alias counts as all the values that it stands for, so nested aliases multiply. These limits
# leave room for a fleet in which every site is an alias of one plant with dozens of MPPTs.
_FREE_VALUES = 1_000_000
_VALUES_PER_WRITTEN = 200
_MAX_VALUES = 20_000_000


class Mistake(Exception):
    """What is wrong, and the keys and indexes that lead to it."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(cause)
        self.place = place


def load(text: str) -> Any:
    """The document as dicts, lists, text and None. Raises `yaml.YAMLError`.

    Built from the parser's events, as a tree of nodes takes ten times the memory.
    """
    events = yaml.parse(text, Loader)
    anchors: dict[str, tuple[Any, int]] = {}  # each value, and how many values it holds
    written = expanded = 0

    def refuse(event: Any, problem: str) -> yaml.YAMLError:
        return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)

    def build(event: Any, depth: int) -> Any:
        nonlocal written, expanded
        value: Any
        before = expanded
        written, expanded = written + 1, expanded + 1
        if type(event) is yaml.ScalarEvent:
            value = None if not event.style and event.value in _NULLS else event.value.strip()
        elif type(event) is yaml.AliasEvent:
            if event.anchor not in anchors:
                raise refuse(
                    event, f"no anchor &{event.anchor}{suggest(event.anchor or '', anchors)}"
                )
            value, size = anchors[event.anchor]
            expanded += size
            if expanded > (most := min(_FREE_VALUES + _VALUES_PER_WRITTEN * written, _MAX_VALUES)):
                raise refuse(event, f"the aliases expand to more than the limit of {most:,} values")
            return value
        elif depth > _MAX_DEPTH:
            raise refuse(event, "nested too deeply")
        elif type(event) is yaml.SequenceStartEvent:
            value = []
            while type(item := next(events)) is not yaml.SequenceEndEvent:
                value.append(build(item, depth + 1))
        else:
            value = {}
            while type(item := next(events)) is not yaml.MappingEndEvent:
                if type(item) is not yaml.ScalarEvent:
                    raise refuse(item, "a key must be plain text")
                if (key := item.value.strip()) in value:
                    raise refuse(item, f"{key!r} is given twice")
                value[key] = build(next(events), depth + 1)
            if merged := value.pop("<<", None):
                for base in merged if isinstance(merged, list) else [merged]:
                    if not isinstance(base, dict):
                        raise refuse(event, "'<<' takes a mapping or a list of them")
                    value = base | value
        if event.anchor:
            anchors[event.anchor] = value, expanded - before
        return value

    document = None
    for event in events:
        if type(event) is yaml.DocumentStartEvent and (found := build(next(events), 0)):
            if document is not None:
                raise refuse(event, "a second document starts here; keep all sites in one list")
            document = found
    return document


def locate(text: str, place: Place) -> int:
    """The line of a place, or of as much of it as is written out."""
    node = next(document for document in yaml.compose_all(text, Loader) if document.value)
    line = node.start_mark.line
    for step in place:
        if isinstance(node, yaml.MappingNode):
            pairs = [
                (key, value)
                for key, value in node.value
                if plain_key(key.value) == plain_key(str(step))
            ]
            if not pairs:
                break
            line, node = pairs[0][0].start_mark.line, pairs[0][1]
        elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            node = node.value[step]
            line = node.start_mark.line
    return int(line) + 1


def convert(document: Any, into: type[T]) -> T:
    """A loaded document as a msgspec struct. Raises `Mistake`."""
    result: T = _converter(inspect.type_info(into))(document, ())
    return result


def _converter(kind: inspect.Type) -> Converter:
    match kind:
        case inspect.StructType():
            return _struct(kind)
        case inspect.UnionType():
            return _union(kind)
        case inspect.VarTupleType():
            item = _converter(kind.item_type)
            return lambda value, place: tuple(
                item(each, (*place, index))
                for index, each in enumerate(value if isinstance(value, list) else [value])
            )
        case inspect.DictType():
            item = _converter(kind.value_type)
            return lambda value, place: {
                key: item(each, (*place, key)) for key, each in _mapping(value, place).items()
            }
        case inspect.IntType() | inspect.FloatType():
            return lambda value, place: _number(_text(value, place), place, kind)
        case inspect.LiteralType():
            return _choice({str(name).lower(): name for name in kind.values})
        case inspect.BoolType():
            return _choice(_FLAGS)
        case inspect.DateTimeType():
            return _moment
        case inspect.DateType():
            return _date
    return _text


def _union(kind: inspect.UnionType) -> Converter:
    """A single value or a list, by what is written. An empty value never gets this far."""
    kinds = [each for each in kind.types if not isinstance(each, inspect.NoneType)]
    kinds.sort(key=lambda each: isinstance(each, inspect.VarTupleType))
    single, several = _converter(kinds[0]), _converter(kinds[-1])
    return lambda value, place: (single if isinstance(value, str) else several)(value, place)


def plain_key(text: str) -> str:
    """A key without what people vary when they type it."""
    return text.strip().lower().replace("-", "_").replace(" ", "_")


def _struct(kind: inspect.StructType) -> Converter:
    fields = {field.encode_name: _converter(field.type) for field in kind.fields}
    attributes = {field.encode_name: field.name for field in kind.fields}
    required = [field.encode_name for field in kind.fields if field.required]

    def struct(value: Any, place: Place) -> Any:
        given = {}
        for key, each in _mapping(value, place).items():
            name = key if key in fields else plain_key(key)
            if name not in fields:
                if not place and name.startswith("x_"):  # a home for anchors, as in Compose files
                    continue
                if each is None and key.isdigit():
                    raise Mistake(place, f"stray {key!r}: write numbers without a comma, as 10.5")
                raise Mistake((*place, key), f"unknown key {key!r}{suggest(key, fields)}")
            if name in given:
                raise Mistake((*place, key), f"{name!r} is given twice")
            if each is not None:
                given[name] = fields[name](each, (*place, name))
        for name in required:
            if name not in given:
                raise Mistake(place, f"{name!r} is missing")
        return kind.cls(**{attributes[name]: each for name, each in given.items()})

    return struct


def _found(value: Any) -> str:
    names = {dict: "a mapping", list: "a list", type(None): "nothing"}
    return names.get(type(value)) or repr(value[:40])


def _mapping(value: Any, place: Place) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Mistake(place, f"expected `key: value` pairs, found {_found(value)}")
    return value


def _text(value: Any, place: Place) -> str:
    if not isinstance(value, str):
        raise Mistake(place, f"expected a single value, found {_found(value)}")
    return value


def _choice(choices: dict[str, Any]) -> Converter:
    def choice(value: Any, place: Place) -> Any:
        if " or " in (word := _text(value, place).lower()):
            raise Mistake(place, f"{value!r} leaves it open; keep the one that is right")
        if word not in choices:
            raise Mistake(place, f"{value!r} is not valid here{suggest(word, choices)}")
        return choices[word]

    return choice


def _number(text: str, place: Place, kind: inspect.IntType | inspect.FloatType) -> float:
    plain = text.replace("−", "-")
    if "," in plain and _DECIMAL_COMMA.fullmatch(plain):
        plain = plain.replace(",", ".")
    try:
        number = float(plain)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        advice = "write it with a decimal point, and without a unit or thousands separators"
        raise Mistake(place, f"{text!r} is not a number; {advice}")
    if kind.gt is not None and number <= kind.gt:
        raise Mistake(place, f"{text} must be above {kind.gt:g}")
    if (kind.ge is not None and number < kind.ge) or (kind.le is not None and number > kind.le):
        low = kind.gt if kind.ge is None else kind.ge
        raise Mistake(place, f"{text} must be between {low:g} and {kind.le:g}")
    if isinstance(kind, inspect.FloatType):
        return number
    if not number.is_integer():
        raise Mistake(place, f"{text} must be a whole number")
    return int(number)


def _date(value: Any, place: Place) -> date:
    moment = _moment(value, place, example="2026-06-01")
    if moment.time() != time.min:
        raise Mistake(place, f"{value!r} has a time of day; give the date alone, {moment.date()}")
    return moment.date()


def _moment(value: Any, place: Place, example: str = "2026-06-01 08:00") -> datetime:
    text = _text(value, place)
    with suppress(ValueError):
        return datetime.fromisoformat(text.upper().replace("/", "-"))
    for day, clock in product(_DAY_FORMATS, ("", " %H:%M", " %H:%M:%S")):
        with suppress(ValueError):
            return datetime.strptime(text, day + clock)  # noqa: DTZ007 (it is in the site's zone)
    cause = "may have the day or the month first" if "/" in text else "is not a time"
    raise Mistake(place, f"{text!r} {cause}; write it as {example}")
