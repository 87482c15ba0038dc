"""The moments at which a transient jumps, found exactly.

A jump needs a history in which every duration so far was fixed. Those histories form a graph, whose
edges each have a delay and a chance. One exponential stop on the way turns a jump into a corner, and
those are followed too; anything smoother needs no help.
"""

import heapq
from typing import NamedTuple

import numpy as np

from fastmaint.compiler.jit import allocator, helper

TARGET, DELAY, CHANCE, SOFTNESS = range(
    4
)  # an edge; its softness is the mean of an exponential stop
TIME, NODE, WEIGHT = range(3)  # a jump; its softness is in the same column as an edge's
MOST_EDGES, MOST_JUMPS, NEGLIGIBLE = 3, 1_000_000, 1e-10


class Graph(NamedTuple):
    """Histories start at node 0."""

    edges: np.ndarray  # [node, edge]; one with no chance is unused
    marks: np.ndarray  # [node, amount]: what arriving there adds to a share or a count


@allocator
def new_graph(nodes: int, amounts: int) -> Graph:
    return Graph(np.zeros((nodes, MOST_EDGES, 4)), np.zeros((nodes, amounts)))


@helper
def link(graph: Graph, source: int, target: int, delay: float, chance: float, cv: float) -> None:
    """Add an edge whose duration has the mean `delay`, unless it is too random to matter here."""
    fixed = cv < 1e-7 or delay == 0.0
    for edge in graph.edges[source]:
        if edge[CHANCE] == 0.0 and (fixed or cv == 1.0):
            edge[TARGET], edge[CHANCE] = target, chance
            edge[DELAY if fixed else SOFTNESS] = delay
            return


@allocator
def find_jumps(graph: Graph, end: float) -> tuple[np.ndarray, bool]:
    """The jumps up to `end` in order of time, and whether that is all of them."""
    tick = end / 2.0**61  # times are whole ticks, so that histories which meet merge exactly
    waiting, found = [(0, 0, 0.0, 1.0)], [(0.0, 0.0, 0.0, 0.0)]
    found.pop()
    while len(waiting) and len(found) < MOST_JUMPS:
        ticks, node, softness, weight = heapq.heappop(waiting)
        while (
            len(waiting)
            and waiting[0][0] == ticks
            and waiting[0][1] == node
            and waiting[0][2] == softness
        ):
            weight += heapq.heappop(waiting)[3]
        if weight < NEGLIGIBLE:
            continue
        found.append((ticks * tick, float(node), weight, softness))
        for edge in graph.edges[node]:
            if (
                edge[CHANCE] > 0.0
                and ticks * tick + edge[DELAY] <= end
                and softness * edge[SOFTNESS] == 0.0
            ):
                later = ticks + int(edge[DELAY] / tick)
                heapq.heappush(
                    waiting,
                    (later, int(edge[TARGET]), softness + edge[SOFTNESS], weight * edge[CHANCE]),
                )
    jumps = np.empty((len(found), 4))
    for index in range(len(found)):
        for column in range(4):
            jumps[index, column] = found[index][column]
    return jumps, len(waiting) == 0
