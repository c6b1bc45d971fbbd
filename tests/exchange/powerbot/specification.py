"""Holds JSON, and whole requests, against the maker's generated client.

That client skips unknown fields and converts wrong types, so its tables are read and applied here.
"""

import inspect
import re
from datetime import datetime
from functools import cache
from typing import NamedTuple

import powerbot_client

_APIS = (
    "Authentication Market Contract Orders Trades Subscriptions Auctions AuctionOrder AuctionTrade"
)
_PLAIN = {"str": str, "int": int, "float": (int, float), "bool": bool, "object": dict}
_CONFIGURATION = powerbot_client.Configuration()


class Violation(Exception):
    pass


class Operation(NamedTuple):
    method: str
    path: str
    query: dict
    """Each parameter's type, how a list of them is written, and its bounds."""
    body: str | None
    replies: dict


def check(value, kind, where=""):
    """Returns the client's own model of the value, whose setters apply the constraints."""
    where = where or kind
    if inner := re.fullmatch(r"list\[(.*)\]", kind):
        _expect(isinstance(value, list), where, "is not a list")
        return [check(item, inner[1], where) for item in value]
    if kind.startswith("dict"):
        _expect(isinstance(value, dict), where, "is not an object")
    elif kind == "datetime":
        _expect(
            re.fullmatch(r"[\d-]{10}T[\d:.]+(Z|[+-]\d\d:\d\d)", str(value)), where, "is no time"
        )
        return datetime.fromisoformat(value)
    elif kind in _PLAIN:
        fits = isinstance(value, _PLAIN[kind]) and isinstance(value, bool) == (kind == "bool")
        _expect(fits, where, f"is not of type {kind}")
    elif allowed := getattr(getattr(powerbot_client, kind), "allowable_values", None):
        _expect(value in allowed, where, f"cannot be {value!r}")
    else:
        return _model(value, getattr(powerbot_client, kind), where)
    return value


def _model(value, model, where):
    _expect(isinstance(value, dict), where, "is not an object")
    names, fields = _attributes(model), {}
    for key, item in value.items():
        _expect(key in names, where, f"has no field {key}")
        if item is not None:
            fields[names[key]] = check(item, model.openapi_types[names[key]], f"{where}.{key}")
    try:
        return model(**fields, local_vars_configuration=_CONFIGURATION)
    except ValueError as error:
        raise Violation(f"{where}: {error}") from None


@cache
def _attributes(model):
    return {key: name for name, key in model.attribute_map.items()}


def check_request(method, path, query, body):
    """`path` is the route's pattern, and `query` a multidict."""
    operation = operations().get((method, path))
    _expect(operation, f"{method} {path}", "is not in the API")
    for key in set(query):
        _expect(key in operation.query, path, f"takes no {key}")
        kind, style, bounds = operation.query[key]
        values = query.getall(key)
        _expect(style == "multi" or len(values) == 1, key, "is repeated")
        for text in values[0].split(",") if style == "csv" else values:
            value = _check_text(text, kind.removeprefix("list[").removesuffix("]"), key)
            for sign, bound in bounds:
                beyond = value > int(bound) if sign == ">" else value < int(bound)
                _expect(not beyond, key, "is out of range")
    _expect((body is None) == (operation.body is None), path, "has the wrong body")
    if body is not None:
        check(body, operation.body)


def check_reply(method, path, status, body):
    replies = operations()[method, path].replies
    check(body, replies[status] if status < 300 else "ErrorResponse")


def _check_text(text, kind, key):
    if kind == "bool":
        text = {"true": True, "false": False}.get(text.lower(), text)
    elif kind == "int" and re.fullmatch(r"-?\d+", text):
        text = int(text)
    return check(text, kind, key)


@cache
def operations():
    found = (
        _operation(function)
        for api in _APIS.split()
        for name, function in vars(getattr(powerbot_client, f"{api}Api")).items()
        if name.endswith("_with_http_info")
    )
    return {(each.method, each.path): each for each in found}


def _operation(function):
    source = "".join(_lines_of(function))
    types = dict(re.findall(r":type (\w+): (\S+)", function.__doc__))
    styles = dict(re.findall(r"collection_formats\['(\w+)'\] = '(\w+)'", source))
    query = {
        key: (types[name], styles.get(key), re.findall(rf"\['{name}'\] ([<>]) (\d+):", source))
        for key, name in re.findall(r"query_params.append\(\('(\w+)', \w+\['(\w+)'\]", source)
    }
    path, method = re.search(r"'(/[^']*)', '([A-Z]+)'", source).groups()
    body = re.search(r"body_params = \w+\['(\w+)'\]", source)
    replies = {int(status): kind for status, kind in re.findall(r'(\d{3}): "(.*)",', source)}
    return Operation(method, path, query, body and types[body[1]], replies)


def _lines_of(function):
    """`inspect.getsource` tokenises, which is slow."""
    last = max(line or 0 for _, _, line in function.__code__.co_lines())
    return inspect.findsource(function)[0][function.__code__.co_firstlineno - 1 : last]


def _expect(condition, where, complaint):
    if not condition:
        raise Violation(f"{where} {complaint}")
