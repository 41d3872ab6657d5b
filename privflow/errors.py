"""What privflow raises and warns, and the checks of single numbers."""

import math
import numbers
import warnings
from collections.abc import Iterable
from typing import Any


class PrivflowError(Exception):
    """Base of every error that privflow raises on purpose."""


class InputError(PrivflowError, ValueError):
    """The input is wrong. The command line exits with 2."""


class RowError(InputError):
    """One link or demand is wrong. A reader turns `row` into a file and a line."""

    def __init__(self, kind: str, row: int, cause: str) -> None:
        super().__init__(kind, row, cause)
        self.kind, self.row, self.cause = kind, row, cause

    def __str__(self) -> str:
        return f"{self.kind} {self.row + 1}: {self.cause} (counting from 1; its index is {self.row})"


class ImpossiblePolicyError(InputError):
    """No routing meets the policy. `shortfall` says, by name, how far constraints would have to give way."""

    def __init__(self, message: str, shortfall: dict[str, Any]) -> None:
        super().__init__(message, shortfall)
        self.shortfall = shortfall

    def __str__(self) -> str:
        return str(self.args[0])


class SolverError(PrivflowError, RuntimeError):
    """A solver gave no usable answer. The command line exits with 1."""


class PrivflowWarning(UserWarning):
    """The result stands, but something about it should be known."""


class PrivacyWarning(PrivflowWarning):
    """This call gives up the privacy guarantee."""


class ConvergenceWarning(PrivflowWarning):
    """A solver stopped short of the gap that it was asked for."""


def warn(message: str, category: type[Warning] = PrivflowWarning) -> None:
    warnings.warn(message, category, stacklevel=3)


def _shown(value: object) -> str:
    return repr(value) if isinstance(value, str) else str(value)


def check_type(name: str, value: object, kind: Any, hint: str = "") -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {hint or 'a ' + kind.__name__}, not {type(value).__name__}")


def check_positive(name: str, value: object, *, zero: bool = False) -> float:
    """A finite number above 0, or at least 0 with `zero`."""
    if isinstance(value, numbers.Real) and math.isfinite(value) and (float(value) > 0 or (zero and value == 0)):
        return float(value)
    raise InputError(f"{name} must be a finite number {'of at least' if zero else 'above'} 0, not {_shown(value)}")


def check_whole(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, numbers.Real) and math.isfinite(value):
        whole = int(value)  # type: ignore[call-overload]
        if whole == value and whole >= least:
            return whole
    raise InputError(f"{name} must be a whole number of at least {least}, not {_shown(value)}")


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
