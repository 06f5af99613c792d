"""The folder of a checkpoint: on this machine, or behind a URL."""

import os
from pathlib import Path
from typing import BinaryIO, Protocol

from .._locations import everywhere, file_system, opened


class Folder(Protocol):
    """A few files, each of which appears whole or not at all."""

    def names(self) -> list[str]:
        """List the files."""

    def open(self, name: str) -> BinaryIO:
        """Open a file for reading."""

    def put(self, name: str, content: bytes) -> None:
        """Write a file, or replace it."""

    def remove(self, name: str) -> None:
        """Remove a file."""


def folder_at(path: object) -> Folder:
    """Return the folder of a path or a URL, made if it is missing."""
    place = everywhere(path)
    return _Here(place) if isinstance(place, Path) else _Elsewhere(place)


class _Here:
    def __init__(self, path: Path) -> None:
        self._path = path
        path.mkdir(exist_ok=True)

    def names(self) -> list[str]:
        return os.listdir(self._path)

    def open(self, name: str) -> BinaryIO:
        return opened(self._path / name)

    def put(self, name: str, content: bytes) -> None:
        draft = self._path / f"{name}.part"
        with open(draft, "wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, self._path / name)

    def remove(self, name: str) -> None:
        (self._path / name).unlink(missing_ok=True)


class _Elsewhere:
    """An object store replaces a file in one step by itself."""

    def __init__(self, url: str) -> None:
        self._url = url.rstrip("/")
        system, path = file_system(url)
        system.makedirs(path, exist_ok=True)

    def names(self) -> list[str]:
        system, path = file_system(self._url)
        return [name.rpartition("/")[2] for name in system.find(path, maxdepth=1)]

    def open(self, name: str) -> BinaryIO:
        return opened(f"{self._url}/{name}")

    def put(self, name: str, content: bytes) -> None:
        system, path = file_system(f"{self._url}/{name}")
        system.pipe_file(path, content)

    def remove(self, name: str) -> None:
        system, path = file_system(f"{self._url}/{name}")
        system.rm_file(path)
