"""Messages between the partitions of one run."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from bharatsim_graph.errors import ModelError

_Message = TypeVar("_Message")


class Peers:
    """Partition `rank` of `size`. All of them must call the same methods in the same order.

    `send` delivers bytes to the partitions they are keyed by, and `receive` waits for the next
    ones from a partition.
    """

    def __init__(
        self,
        rank: int,
        size: int,
        send: Callable[[Mapping[int, bytes]], None],
        receive: Callable[[int], bytes],
    ) -> None:
        self.rank, self.size = rank, size
        self.others = [peer for peer in range(size) if peer != rank]
        self.bytes_sent = 0
        self._send, self._receive = send, receive

    def gather(self, message: _Message) -> list[_Message]:
        """Every partition's message, in their order."""
        received = self.swap(dict.fromkeys(self.others, message)) | {self.rank: message}
        return [received[peer] for peer in range(self.size)]

    def meet(self, occasion: str, message: _Message) -> list[_Message]:
        """As `gather`, and makes sure that all have come to the same point."""
        occasions, messages = zip(*self.gather((occasion, message)), strict=True)
        if len(set(occasions)) > 1:
            raise ModelError(
                f"The partitions went separate ways, at {' and '.join(sorted(set(occasions)))}. "
                "A model must declare and ask the same in every process."
            )
        return list(messages)

    def swap(self, messages: Mapping[int, _Message]) -> dict[int, _Message]:
        """Sends each of some partitions its message, and gives the one that each sends back."""
        self._post(messages)
        return {peer: pickle.loads(self._receive(peer)) for peer in messages}

    def swap_in_turn(self, write: Callable[[int], _Message]) -> Iterator[tuple[int, _Message]]:
        """As `swap` with all others, for messages so large that one at a time is enough."""
        for shift in range(1, self.size):
            ahead, behind = (self.rank + shift) % self.size, (self.rank - shift) % self.size
            self._post({ahead: write(ahead)})
            yield behind, pickle.loads(self._receive(behind))
            self.gather(None)

    def _post(self, messages: Mapping[int, Any]) -> None:
        packed = {peer: pickle.dumps(message, 5) for peer, message in messages.items()}
        self.bytes_sent += sum(map(len, packed.values()))
        self._send(packed)
