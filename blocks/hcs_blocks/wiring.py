"""Remembers how flowgraphs are connected, which GNU Radio's Python side does not.

Its `connect` keeps no reference to a Python block, so one that the program lets go of is freed under the scheduler.
Nor can a block ask who reads its output. Importing this module wraps `connect` and its kin, so that a flowgraph holds
its blocks for as long as it lives itself.
"""

import atexit
import functools
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

from gnuradio import gr

#: A block and one of its ports, which is a number for a stream.
Endpoint = tuple[Any, Any]
Edge = tuple[Endpoint, Endpoint]

_top_blocks: weakref.WeakSet[Any] = weakref.WeakSet()


class Wired:
    """A block whose flowgraph is to be stopped before it is freed."""

    is_running = False


def blocks_of(flowgraph: Any) -> list[Any]:
    """Every block that is connected in it, also within its hier blocks."""
    found: dict[int, Any] = {}
    for edge in _edges(flowgraph):
        for block, _ in edge:
            if block is not flowgraph and id(block) not in found:
                found |= {id(one): one for one in (block, *blocks_of(block))}
    return list(found.values())


def readers_of(block: Any, port: int = 0) -> Iterator[Endpoint]:
    """The blocks that read an output, followed into and out of hier blocks."""
    if (parent := vars(block).get("_hcs_parent", lambda: None)()) is not None:
        yield from _readers_within(parent, block, port)


def _readers_within(flowgraph: Any, source: Any, port: int) -> Iterator[Endpoint]:
    for (block, output), (reader, its_port) in _edges(flowgraph):
        if block is source and output == port:
            if reader is flowgraph:
                yield from readers_of(flowgraph, its_port)
            elif isinstance(reader, gr.hier_block2):
                yield from _readers_within(reader, reader, its_port)
            else:
                yield reader, its_port


def _edges(flowgraph: Any) -> list[Edge]:
    return vars(flowgraph).get("_hcs_edges", []) if isinstance(flowgraph, gr.hier_block2) else []


def _stream_edges(points: tuple[Any, ...]) -> list[Edge]:
    endpoints = [(point, 0) if hasattr(point, "to_basic_block") else (point[0], point[1]) for point in points]
    return list(pairwise(endpoints)) or [((endpoints[0][0], None),) * 2]


def _message_edges(points: tuple[Any, ...]) -> list[Edge]:
    source, its_port, reader, readers_port = points if len(points) == 4 else (*points[0], *points[1])
    return [((source, str(its_port)), (reader, str(readers_port)))]


def _add(flowgraph: Any, edge: Edge) -> None:
    vars(flowgraph).setdefault("_hcs_edges", []).append(edge)
    for block, _ in edge:
        if isinstance(block, Wired | gr.hier_block2) and block is not flowgraph:
            vars(block)["_hcs_parent"] = weakref.ref(flowgraph)
    if isinstance(flowgraph, gr.top_block):
        _top_blocks.add(flowgraph)


def _remove(flowgraph: Any, edge: Edge) -> None:
    with suppress(ValueError):  # it was connected before this module was imported
        _edges(flowgraph).remove(edge)


def _wrap(name: str, edges_of: Callable[[tuple[Any, ...]], list[Edge]], note: Callable[[Any, Edge], None]) -> None:
    original = getattr(gr.hier_block2, name)

    @functools.wraps(original)
    def wrapped(flowgraph: Any, *points: Any, **named: Any) -> None:
        original(flowgraph, *points, **named)
        for edge in edges_of((*points, *named.values())):
            note(flowgraph, edge)

    setattr(gr.hier_block2, name, wrapped)


def _is_running(top_block: Any) -> bool:
    return any(isinstance(block, Wired) and block.is_running for block in blocks_of(top_block))


def _halt(top_block: Any) -> None:
    top_block.stop()
    gr.gr_python.top_block_wait_unlocked(top_block._impl)


def _let_go(top_block: Any) -> None:
    """GNU Radio's own destructor waits for the blocks while it holds the interpreter's lock, which they need."""
    if _is_running(top_block):
        # On a thread of its own, since the collector may be running on one of the blocks'.
        threading.Thread(target=_halt, args=(top_block,)).start()


@atexit.register
def _halt_all() -> None:
    for top_block in list(_top_blocks):
        if _is_running(top_block):
            _halt(top_block)


_wrap("connect", _stream_edges, _add)
_wrap("disconnect", _stream_edges, _remove)
_wrap("msg_connect", _message_edges, _add)
_wrap("msg_disconnect", _message_edges, _remove)
gr.top_block.__del__ = _let_go
