"""What each node has to send."""

import math
from collections.abc import Mapping, Sequence

from hcs_link.draws import Draws
from hcs_link.mac.files import FileSender
from hcs_link.mac.packet import Kind, Packet


class Traffic:
    """A node sends its file once and then rests. A node without a file fills every slot with a test packet."""

    def __init__(self, payload_bytes: int, seed: int, files: Mapping[int, FileSender]) -> None:
        self._payload_bytes, self._draws = payload_bytes, Draws(seed, "traffic")
        self._files = files
        self._payloads = {node: file.payloads() for node, file in files.items()}

    def frames_for_files(self, levels: Sequence[int]) -> int:
        """0 if there are no files."""
        return max((math.ceil(file.packets / levels[node]) for node, file in self._files.items()), default=0)

    def __call__(self, node: int, number: int) -> Packet | None:
        if node not in self._payloads:
            return Packet(node, self._draws.octets(self._payload_bytes, node, number), Kind.TEST)
        payload = next(self._payloads[node], None)
        return None if payload is None else Packet(node, payload, Kind.FILE)
