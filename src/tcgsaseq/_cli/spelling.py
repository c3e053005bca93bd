"""The parts of a message, as the command spells them."""

from .._support.messages import NO_VALUE, Argument, Line, Name, Part
from .._support.shell import command_line
from .flags import flags_by_argument

_MOST_VALUES = 20
"""A longer list is not worth copying from a terminal."""


def in_flags(part: Part) -> str:
    """Spell an argument as its flag, and a name in plain words. A line of Python that has no flag is left out."""
    if isinstance(part, Line):
        return "" if part.instead is None else f": {in_flags(part.instead)}"
    if not isinstance(part, Argument) or part.name not in flags_by_argument():
        return part.plain if isinstance(part, Name) else str(part)
    action, value = flags_by_argument()[part.name], part.value
    flag = "--formula" if part.name == "covariates" and str(value).startswith("~") else action.option_strings[0]
    if value is NO_VALUE:
        return flag
    if value is ... or (isinstance(value, list) and len(value) > _MOST_VALUES):
        return f"{flag} {action.metavar}"
    if isinstance(value, bool) and action.nargs == 0:
        return flag if value else action.option_strings[1]
    if value is None:
        return f"{flag} none" if part.name in ("transform", "weights") else f"no {flag}"
    if isinstance(value, dict):
        value = [f"{column}={level}" for column, level in value.items()]
    return command_line([flag, *map(str, value if isinstance(value, list) else [value])])
