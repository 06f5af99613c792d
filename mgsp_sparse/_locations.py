"""Files that are named by a path or by a URL; a URL goes through fsspec."""

import io
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO
from urllib.parse import urlsplit

from .errors import InputError, MissingExtraError

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem


def is_url(path: object) -> bool:
    """Tell whether a name starts with a scheme, as ``s3://`` does."""
    return isinstance(path, str) and bool(re.match(r"[a-zA-Z][\w+.:-]+://", path))


def located(path: object) -> Path | str:
    """Return a path on this machine, also for ``file://``; or else the URL."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path must be a str or a Path, not {type(path).__name__}.")
    if not isinstance(path, str) or not is_url(path):
        return Path(path)
    parts = urlsplit(path, allow_fragments=False)
    if parts.scheme == "file" and parts.netloc in ("", "localhost"):
        from urllib.request import url2pathname  # it takes long to import

        return Path(url2pathname(path.split("://", 1)[1].removeprefix("localhost")))
    return path


def everywhere(path: object) -> Path | str:
    """Return an absolute path or a URL, which means the same in every worker process."""
    place = located(path)
    return place.absolute() if isinstance(place, Path) else place


def file_system(place: Path | str) -> "tuple[AbstractFileSystem, str]":
    """Return the file system of a path or a URL, and the name within it."""
    from ._resources import optional  # it loads numpy, which `mgsp --help` does without

    fsspec = optional("fsspec", "dask")
    if isinstance(place, Path):
        return fsspec.filesystem("file"), place.as_posix()
    try:
        system, name = fsspec.core.url_to_fs(place)
    except ImportError as error:
        raise MissingExtraError(f"Cannot use {place}: {error}.") from None
    except ValueError as error:
        raise InputError(f"Cannot use {place}: {error}.") from None
    system.invalidate_cache()  # other processes write here too
    return system, name


def opened(place: Path | str) -> BinaryIO:
    """Open a seekable file; download all of it if its server does not support range requests."""
    if isinstance(place, Path):
        return open(place, "rb")
    system, name = file_system(place)
    stream = system.open(name, "rb")
    try:
        stream.seek(-1, io.SEEK_END)
        stream.read(1)
        stream.seek(0)
    except (ValueError, TypeError):
        stream.close()
        return io.BytesIO(system.cat_file(name))
    return stream
