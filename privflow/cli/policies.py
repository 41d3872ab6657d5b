"""The command line's --cap, --budget and --charge, as a policy."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import click

import privflow as pf
from privflow.errors import InputError

FLAGS = ("cap", "budget", "charge")
confidence = click.option(
    "--confidence",
    default=0.95,
    type=str,
    metavar="P|none",
    callback=lambda _, __, text: None if text.lower() == "none" else click.FLOAT.convert(text, None, None),
    help="The chance that all caps and budgets hold; none leaves no safety margin.",
)


def flags(command: Callable[..., Any]) -> Callable[..., Any]:
    helps = {
        "cap": ("LINK=LIMIT", "At most this many players on a link: its number from 1, or FROM-TO."),
        "budget": ("COLUMN=LIMIT", "At most this much of Σ column × load, such as length=3480000."),
        "charge": ("COLUMN=WEIGHT", "Add weight × Σ column × load to the cost."),
    }
    for flag, (metavar, text) in reversed(helps.items()):
        command = click.option(f"--{flag}", multiple=True, metavar=metavar, help=f"{text} Repeatable.")(command)
    return command


def take(arguments: dict[str, Any]) -> Callable[[Any], Any] | None:
    """Remove the flags from `arguments`. Returns what makes their policy for a network, or None if there is none."""
    given = {flag: [_split(flag, entry) for entry in arguments.pop(flag)] for flag in FLAGS}
    if any(given.values()):
        return lambda network: _build(network, *given.values())
    # This example is about its cap.
    return pf.Policy.from_capacities if arguments["example"] == "pivotal" else None


def _split(flag: str, entry: str) -> tuple[str, float]:
    name, _, text = entry.rpartition("=")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not name or not math.isfinite(value):
        raise InputError(
            f"--{flag} takes a name, = and a number, such as {'29' if flag == 'cap' else 'length'}=9000; not {entry!r}"
        )
    return name.strip(), value


def _build(network: Any, *parts: Sequence[tuple[str, float]]) -> Any:
    caps, budgets, charges = parts
    policy = pf.Policy(network)
    for name, limit in caps:
        link = _link(network, name)
        policy.subject_to({f"cap {link + 1}": policy.loads[link] <= limit})
    for name, limit in budgets:
        policy.subject_to({name: network.attributes[name] @ policy.loads <= limit})
    for name, weight in charges:
        policy.add_cost(weight * network.attributes[name] @ policy.loads)
    return policy


def _link(network: Any, name: str) -> int:
    if re.fullmatch("[0-9]{1,18}", name):
        if not 1 <= int(name) <= network.m:
            raise InputError(f"--cap: there is no link {name}; links are numbered from 1 to {network.m}")
        return int(name) - 1
    for mark in re.finditer("->|[-:,>]", name):
        ends = name[: mark.start()].strip(), name[mark.end() :].strip()
        if all(network.find(end) is not None for end in ends):
            return int(network.link(*ends))
    raise InputError(f"--cap: {name!r} is neither a link's number, from 1, nor two nodes as in FROM-TO")
