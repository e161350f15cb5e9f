"""Neo4j Community has no roles. These make a proxy's clients meet the limits of a reader's.

It is the server that tells a write from a read: each transaction is marked read-only on its way.
They change only whole Bolt messages, which small requests and answers on loopback are.
"""

from validation.proxy import Wire

_RUN, _BEGIN, _RECORD = b"\xb3\x10", b"\xb1\x11", b"\xb1\x71"
_READ_MODE = b"\x84mode\x81r"
_READ_ONLY, _FORBIDDEN = (
    bytes([0xD0, len(code)]) + code
    for code in (b"Neo.ClientError.Statement.AccessMode", b"Neo.ClientError.Security.Forbidden")
)


class ReadingRole(Wire):
    def request(self, data):
        return _rewritten(data, _read_only)

    def answer(self, data):
        return _rewritten(data, lambda message: message.replace(_READ_ONLY, _FORBIDDEN))


class BlindReadingRole(ReadingRole):
    """As the built-in role `reader`, to which SHOW TRANSACTIONS shows nothing of other users."""

    def request(self, data):
        self._is_hidden = b"SHOW TRANSACTIONS" in data
        return super().request(data)

    def answer(self, data):
        if self._is_hidden:
            return _rewritten(data, lambda message: b"" if message[:2] == _RECORD else message)
        return super().answer(data)


def _rewritten(data, change):
    messages, rest = [], data
    while rest:
        end = 2 + int.from_bytes(rest[:2])
        if end == 2 or rest[end : end + 2] != b"\0\0":
            return data  # the handshake
        messages.append(change(rest[2:end]))
        rest = rest[end + 2 :]
    return b"".join(len(each).to_bytes(2) + each + b"\0\0" for each in messages if each)


def _read_only(message):
    """The transaction's options are a small map at the message's end."""
    if message[:2] not in (_RUN, _BEGIN) or _READ_MODE in message:
        return message
    at = 2 if message[:2] == _BEGIN else _after(message, _after(message, 2))
    return message[:at] + bytes([message[at] + 1]) + _READ_MODE + message[at + 1 :]


def _after(message, at):
    """Where the PackStream value at `at` ends."""
    marker, at = message[at], at + 1
    if 0x80 <= marker < 0xB0:
        kind, size = (marker >> 4) - 8, marker & 15
    elif 0xD0 <= marker <= 0xDA:
        kind, width = (marker - 0xD0) // 4, 1 << (marker & 3)
        size, at = int.from_bytes(message[at : at + width]), at + width
    else:
        return at + {0xC1: 8, 0xC8: 1, 0xC9: 2, 0xCA: 4, 0xCB: 8}.get(marker, 0)
    for _ in range(size * kind):  # none in a text, one for each item of a list, two in a map
        at = _after(message, at)
    return at if kind else at + size
