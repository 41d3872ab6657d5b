"""Reference totals for the TNTP sets, for their fractional trip tables.

The Beckmann values of SiouxFalls, Winnipeg and Chicago-Sketch are published with the data
(Transportation Networks for Research). The rest come from a separate implementation at a gap of 1e-10.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np


class Reference(NamedTuple):
    relaxed: float
    selfish: float
    beckmann: float


REFERENCES = {
    "Braess-Example": Reference(498, 552, 386),
    "SiouxFalls": Reference(7194256.0529, 7480225.34, 4231335.287107),
    "Eastern-Massachusetts": Reference(27323.93226, 28181.4232, 26160.345923),
    "Berlin-Friedrichshain": Reference(670664.56473, 728609.306, 618038.880728),
    "Anaheim": Reference(1395015.08669, 1419913.851, 1286032.171096),
    "Winnipeg": Reference(890048.48055, 925828.07, 827911.494630),
    "Chicago-Sketch": Reference(18518575.8057, 18935450.26, 17313018.738748),
    "Berlin-Center": Reference(21145041.127, 21275603.7, 20817213.1986),
}


def published_flows(folder: Path) -> np.ndarray | None:
    """The best known selfish link flows, where the set has them."""
    return next((np.loadtxt(path, skiprows=1)[:, 2] for path in folder.glob("*_flow.tntp")), None)
