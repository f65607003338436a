"""What a block has written and its readers may not have read. A restart empties GNU Radio's buffers."""

from collections import deque

from hcs_blocks.tags import Chunk


class Backlog:
    """Positions count a block's output over all its runs. It holds at least the last `capacity` samples."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.chunks: deque[tuple[int, Chunk]] = deque()

    def forget(self, written: int) -> None:
        chunks, oldest = self.chunks, written - self.capacity
        while len(chunks) > 1 and chunks[1][0] <= oldest:
            chunks.popleft()

    def take_from(self, position: int) -> list[Chunk]:
        unread = [
            chunk.after(max(0, position - start))
            for start, chunk in self.chunks
            if start + len(chunk.samples) > position
        ]
        self.chunks.clear()
        return unread
