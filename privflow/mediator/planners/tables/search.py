"""The minimiser behind the fitted trip tables."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import ThreadpoolController

from privflow.model.arrays import Floats

_LIBRARIES = ThreadpoolController()


def descend(loss: Callable[[Floats], tuple[float, Floats]], start: Floats, **options: Any) -> Floats:
    """L-BFGS, on a `loss` that gives its gradient too."""
    # On several threads, BLAS adds up in another order, and crawls while other processes run.
    with _LIBRARIES.limit(limits=1, user_api="blas"):
        return np.asarray(minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x)
