"""A settlement rule named on the command line."""

from collections.abc import Sequence
from typing import get_args

import msgspec

from counterpoise.market.errors import InputError
from counterpoise.market.settlement import AnyRule, Rule

_RULES: dict[str, type[Rule]] = {rule.__struct_config__.tag: rule for rule in get_args(AnyRule)}


def named_rule(name: str | None, settings: Sequence[str]) -> Rule | None:
    """`settings` are KEY=VALUE texts."""
    if name is None:
        if settings:
            raise InputError("--set gives a key of a settlement rule. Name the rule with --rule.")
        return None
    rule = _RULES.get(name.strip().lower())
    if rule is None:
        raise InputError(f"There is no rule {name!r}. Choose from: {', '.join(_RULES)}.")
    pairs = (setting.partition("=") for setting in settings)
    try:
        chosen = msgspec.convert({k.strip(): v.strip() for k, _, v in pairs}, rule, strict=False)
    except msgspec.ValidationError as error:
        keys = ", ".join(f"--set {key}=NUMBER" for key in rule.__struct_fields__) or "no --set"
        raise InputError(f"--rule {name}: {error}. It takes {keys}.") from None
    if not all(abs(value) <= 1e9 for value in msgspec.structs.astuple(chosen)):
        raise InputError(f"--rule {name}: each value must be a number of at most a billion.")
    return chosen
