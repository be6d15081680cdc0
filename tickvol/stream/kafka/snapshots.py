"""The records of a state topic.

Writing each changed state in every transaction would cost more than the forecasts do. But a state
is a pure function of its trades, so an occasional snapshot is enough: the trades since then are
still in the input, and a restore replays them in silence.
"""

import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from tickvol.engine.envelope import Envelope, corrupt

_ENVELOPE = Envelope(b"TVkf", 1)
_OFFSET = struct.Struct("<q")

# The name of the record that says where a replay starts. No symbol or basket has it.
FLOOR = ""


class Snapshot(NamedTuple):
    """The state of a symbol or a basket, after all its messages before `offset`.

    An empty state is a claim: the symbol began on this partition at `offset`.
    """

    name: str
    offset: int
    state: bytes = b""

    def to_record(self) -> tuple[bytes, bytes]:
        key = b"/" + self.name.encode()
        return key, _ENVELOPE.seal(_OFFSET.pack(self.offset), key, self.state)

    @classmethod
    def from_record(cls, key: bytes, value: bytes) -> "Snapshot":
        name = key[1:].decode(errors="replace")
        body = _ENVELOPE.open(value, name)
        # The key is repeated under the checksum, so that a damaged key is caught too.
        if not key.startswith(b"/") or not body.startswith(key, _OFFSET.size):
            raise corrupt(name, "it is stored under another key")
        return cls(name, _OFFSET.unpack_from(body)[0], body[_OFFSET.size + len(key) :])


@dataclass
class Stored:
    """What a partition's last owner left."""

    start: int  # where reading begins
    committed: int  # messages before this are replayed in silence
    snapshots: list[Snapshot] = field(default_factory=list)
