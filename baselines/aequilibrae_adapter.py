"""AequilibraE's bi-conjugate Frank-Wolfe on a privflow game with BPR latencies."""

import logging
import os
import time
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import privflow as pf

os.environ.setdefault("AEQ_SHOW_PROGRESS", "FALSE")
# AequilibraE refuses a free-flow time of 0.
LEAST_TIME = 1e-9


class Result(NamedTuple):
    loads: np.ndarray
    gap: float
    iterations: int
    seconds: float


def assign(game: pf.Game, selfish: bool, gap: float, cores: int) -> Result:
    """The optimum is the equilibrium of marginal costs, which for BPR multiplies b by power + 1.

    `seconds` covers the assignment alone, not building AequilibraE's graph.
    """
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    network, demand, latencies = game.network, game.demand, game.network.latencies
    closed = ~network.through
    if latencies.custom or latencies.power.shape[1] != 1 or (closed.any() and (closed != network.is_zone).any()):
        raise ValueError("AequilibraE needs BPR latencies, and zones that are all open or all closed")
    empty, power = np.maximum(latencies.constant, LEAST_TIME), latencies.power[:, 0]
    links = {
        "link_id": np.arange(1, game.m + 1),
        "a_node": network.tail + 1,
        "b_node": network.head + 1,
        "direction": 1,
    }
    links |= {"time": empty, "capacity": latencies.capacity, "power": power}
    links["b"] = latencies.coefficient[:, 0] / empty * (1 if selfish else power + 1)

    logging.getLogger("aequilibrae").setLevel(logging.CRITICAL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        graph = Graph()
        graph.network = pd.DataFrame(links)
        graph.prepare_graph(network.zones + 1)
        graph.set_graph("time")
        graph.set_blocked_centroid_flows(bool(closed.any()))
        matrix = AequilibraeMatrix()
        matrix.create_empty(zones=len(network.zones), matrix_names=["trips"], memory_only=True)
        matrix.index[:] = network.zones + 1
        matrix.matrices[:] = 0
        rows, columns = (np.searchsorted(network.zones, end) for end in (demand.origins, demand.destinations))
        matrix.matrices[rows, columns, 0] = demand.trips * (rows != columns)
        matrix.computational_view(["trips"])

        assignment = TrafficAssignment()
        assignment.set_classes([TrafficClass("cars", graph, matrix)])
        assignment.set_vdf("BPR")
        assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
        assignment.set_capacity_field("capacity")
        assignment.set_time_field("time")
        assignment.set_algorithm("bfw")
        assignment.set_cores(cores)
        assignment.max_iter, assignment.rgap_target = 20_000, gap
        started = time.perf_counter()
        assignment.execute(log_specification=False)
        seconds = time.perf_counter() - started
        loads = assignment.results()["PCE_tot"].reindex(links["link_id"], fill_value=0).to_numpy()
    report = assignment.assignment.convergence_report
    return Result(loads, report["rgap"][-1], len(report["rgap"]), seconds)
