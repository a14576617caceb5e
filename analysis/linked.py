"""Which things are joined, directly or through others."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_Node = TypeVar("_Node", bound=Hashable)


def part_numbers(nodes: Sequence[_Node], links: Iterable[tuple[_Node, _Node]]) -> dict[_Node, int]:
    """A number for each node, which is the same for those that the links join. Parts count up in the nodes' order."""
    position = {node: at for at, node in enumerate(nodes)}
    ends = np.array([(position[one], position[other]) for one, other in links], int).reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(nodes), len(nodes)))
    return dict(zip(nodes, connected_components(graph, directed=False)[1].tolist(), strict=True))
