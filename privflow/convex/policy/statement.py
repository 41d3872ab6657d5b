"""A policy as a solver sees it.

The user's expressions are copied onto fresh variables. So they can be scaled, and no value that an earlier,
non-private solve left in the user's variables can reach a private run.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero
from cvxpy.lin_ops.lin_utils import get_id

from privflow.convex.polytope import ProgramVariable, run_solver
from privflow.errors import InputError, SolverError
from privflow.model.arrays import Floats

Amounts = dict[str, Floats]
_UNCOPYABLE = (
    "the policy has an atom that holds expressions of its own, as cp.perspective does; write it in plain atoms"
)
# `cp.power` is a class in some releases of CVXPY, and a function in others.
_POWER = type(cp.power(cp.Variable(), 3))


class Statement:
    """`cost` and `constraints()` are the policy in `loads`, which is `unit` times a variable.

    `excess[name]` is at most 0 for an inequality, and 0 for an equality. Other kinds of constraint have none.
    """

    def __init__(
        self, constraints: Mapping[str, Any], costs: Sequence[Any], typical_loads: Floats, keep_parameters: bool
    ) -> None:
        self.unit = float(typical_loads[typical_loads > 0].mean()) if typical_loads.any() else 1.0
        self.variable = LoadsVariable(None, len(typical_loads))
        self.variable.value = typical_loads / self.unit
        self.loads: Any = self.unit * self.variable
        self.copies: dict[int, tuple[Any, Any]] = {}
        self._keep_parameters = keep_parameters

        self.cost = sum((cp.sum(self._copy(cost)) for cost in costs), cp.Constant(0.0))
        self.excess: dict[str, Any] = {}
        self.cones: dict[str, Any] = {}
        self.size: Amounts = {}
        self.inequalities = [
            name for name, each in constraints.items() if isinstance(each, Inequality | NonPos | NonNeg)
        ]
        self.names = list(constraints)
        for name, constraint in constraints.items():
            sides = [self._copy(side) for side in constraint.args]
            if name in self.inequalities or isinstance(constraint, Equality | Zero):
                difference = sides[0] - sides[1] if len(sides) == 2 else sides[0]
                self.excess[name] = -difference if isinstance(constraint, NonNeg) else difference
                self.size[name] = np.broadcast_to(_magnitude(*sides), difference.shape)
            else:
                self.cones[name] = constraint.copy(sides)
                self.cones[name].constr_id = get_id()

        self._check_copied()

    def _check_copied(self) -> None:
        """A few atoms, such as cp.perspective, keep variables outside their arguments, where no copy reaches."""
        own = {id(self.variable), *(id(copy) for _, copy in self.copies.values())}
        for tree in (self.cost, *self.excess.values(), *self.cones.values()):
            if any(id(variable) not in own for variable in tree.variables()):
                raise InputError(_UNCOPYABLE)

    def _copy(self, tree: Any) -> Any:
        if isinstance(tree, LoadsVariable):
            return self.loads
        if isinstance(tree, cp.Variable):
            if id(tree) not in self.copies:
                attributes = {name: value for name, value in tree.attributes.items() if value is not None}
                self.copies[id(tree)] = tree, cp.Variable(tree.shape, **attributes)
            return self.copies[id(tree)][1]
        if not tree.variables():
            return tree if self._keep_parameters or not tree.parameters() else cp.Constant(tree.value)
        arguments = [self._copy(argument) for argument in tree.args]
        # A solver cannot scale inside a cone, so powers are taken of numbers near 1.
        degree = _degree(tree)
        if degree is not None:
            size = float(_magnitude(arguments[0]).max())
            return size**degree * tree.copy([arguments[0] / size, *arguments[1:]])
        try:
            return tree.copy(arguments)
        except (AssertionError, TypeError):
            raise InputError(_UNCOPYABLE) from None

    def constraints(self, margins: Amounts | None = None) -> dict[str, Any]:
        """Fresh CVXPY constraints by name, each inequality tightened by its margin."""
        stated = dict(self.cones)
        for name, excess in self.excess.items():
            scaled = cp.multiply(1 / self.size[name], excess + (margins or {}).get(name, 0.0))
            stated[name] = scaled <= 0 if name in self.inequalities else scaled == 0
        return stated

    def shadow_prices(self, solved: Mapping[str, Any], cost_unit: float) -> dict[str, Any]:
        """The duals of those `constraints()`, in the user's units, if the objective counted `cost_unit`."""
        prices: dict[str, Any] = {}
        for name in self.names:
            dual = solved[name].dual_value
            if name in self.excess:
                prices[name] = np.reshape(dual, self.size[name].shape) * cost_unit / self.size[name]
            else:
                prices[name] = [cost_unit * part for part in dual] if isinstance(dual, list) else cost_unit * dual
        return prices

    def measure(self, loads: Floats) -> Amounts:
        """How far each constraint is exceeded at `loads`, with the user's variables as they are."""
        self.variable.value = loads / self.unit
        with np.errstate(all="ignore"):
            amounts = {name: np.asarray(excess.value, float) for name, excess in self.excess.items()}
            amounts |= {name: np.asarray(cone.violation(), float) for name, cone in self.cones.items()}
        return {name: amounts[name] if name in self.inequalities else abs(amounts[name]) for name in self.names}

    def worst_excess(self, loads: Floats, margins: Amounts | None = None) -> float:
        """The largest excess, as a share of its constraint's size."""
        return max(
            (
                float(np.max((amount + (margins or {}).get(name, 0.0)) / self.size.get(name, self.unit), initial=0))
                for name, amount in self.measure(loads).items()
            ),
            default=0.0,
        )

    def evaluate(self, loads: Floats) -> tuple[float, Amounts]:
        """The added cost and the excesses, with the user's variables chosen to suit these loads."""
        if self.copies:
            self._suit_variables(loads)
        amounts = self.measure(loads)
        with np.errstate(all="ignore"):
            return float(self.cost.value), amounts

    def _suit_variables(self, loads: Floats) -> None:
        """First exceed the constraints as little as possible, and then cost as little as possible."""
        fixed = [self.variable == loads / self.unit, *self.cones.values()]
        over = {name: cp.Variable(excess.shape, nonneg=True) for name, excess in self.excess.items()}
        for name, excess in self.excess.items():
            scaled = cp.multiply(1 / self.size[name], excess)
            fixed.append((scaled if name in self.inequalities else cp.abs(scaled)) <= over[name])
        total_over = sum((cp.sum(each) for each in over.values()), cp.Constant(0.0))
        run_solver(cp.Problem(cp.Minimize(total_over), fixed), "clarabel")
        least = float(total_over.value)
        if not self.cost.is_constant():
            try:
                run_solver(cp.Problem(cp.Minimize(self.cost), [*fixed, total_over <= least + 1e-10]), "clarabel")
            except SolverError as error:
                raise SolverError(f"the policy's own variables could not be chosen: {error}") from None

    def hand_back(self, users_loads: Any, loads: Floats) -> None:
        """Leave an answer in the user's own variables, as CVXPY does."""
        users_loads.value = loads
        for theirs, ours in self.copies.values():
            theirs.save_value(ours.value)


class LoadsVariable(ProgramVariable):
    """Loads, which CVXPY knows are not negative without being told to constrain them.

    A constraint y ≥ 0 would have a multiplier of its own, and blur the policy's price on an empty link.
    """

    def __init__(self, network: Any, m: int = 0) -> None:
        super().__init__(m or network.m, name="loads")
        self.network = network

    def is_nonneg(self) -> bool:
        return True


def _degree(atom: Any) -> float | None:
    """k, if scaling the atom's first argument by c scales the atom by c^k, and it needs a curved cone."""
    if isinstance(atom, _POWER) and isinstance(atom.p, cp.Constant):
        return float(atom.p.value)
    return 2.0 if isinstance(atom, cp.quad_over_lin | cp.QuadForm) else None


def _magnitude(*sides: Any) -> Floats:
    """A positive size for each entry: that of a constant side if it has one, or else of the others."""
    with np.errstate(all="ignore"):
        values = [(side.is_constant(), side.value) for side in sides]
    size: Any = np.zeros(())
    for _, value in sorted((each for each in values if each[1] is not None), key=lambda each: each[0]):
        entries = np.nan_to_num(abs(np.asarray(value, float)), posinf=0.0)
        size = np.where(entries > 0, entries, size)
    return np.maximum(size, 1e-3 * size.max()) if size.any() else np.ones(size.shape)
