"""Somewhere on disk for batches that must wait, so that memory stays flat."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import Generic, TypeVar

T = TypeVar("T")

_IN_MEMORY = 1 << 22  # bytes: small work needs no folder to write in


class Spool(Generic[T]):
    """A list in a file that has no name, and so is gone however the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._starts: list[int] = []

    def append(self, item: T) -> None:
        self._starts.append(self._file.tell())
        pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)

    def drain(self, backwards: bool = False) -> Iterator[T]:
        for start in reversed(self._starts) if backwards else self._starts:
            self._file.seek(start)
            yield pickle.load(self._file)

    def close(self) -> None:
        self._file.close()
