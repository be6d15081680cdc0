"""The wrapping of every stored state: what it is, its version, and a checksum."""

import struct
import zlib
from dataclasses import dataclass

from tickvol.errors import StateError

_HEAD = struct.Struct("<4sH")
_CHECKSUM = struct.Struct("<I")


@dataclass(frozen=True)
class Envelope:
    """Four magic bytes, a version, the body, and the CRC-32 of all that, little-endian."""

    magic: bytes
    version: int

    def seal(self, *parts: bytes) -> bytes:
        blob = b"".join((_HEAD.pack(self.magic, self.version), *parts))
        return blob + _CHECKSUM.pack(zlib.crc32(blob))

    def open(self, blob: bytes, owner: str) -> bytes:
        """The body of the state of `owner`, who is named in errors."""
        sealed, checksum = blob[: -_CHECKSUM.size], blob[-_CHECKSUM.size :]
        intact = len(sealed) >= _HEAD.size and checksum == _CHECKSUM.pack(zlib.crc32(sealed))
        if not intact or not blob.startswith(self.magic):
            raise corrupt(owner, "its checksum or its header is wrong")
        _, version = _HEAD.unpack_from(blob)
        if version > self.version:
            raise StateError(
                f"the stored state of {owner!r} has format {version}, from a newer release; this "
                f"one reads up to format {self.version}. Upgrade tickvol."
            )
        return sealed[_HEAD.size :]


def corrupt(owner: str, sign: str) -> StateError:
    return StateError(
        f"the stored state of {owner!r} is corrupt: {sign}. Restore it from a copy, or start "
        "afresh under a new consumer group."
    )
