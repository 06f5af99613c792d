"""Files that hold no graph: numpy arrays, images, frames of points and tables of features."""

import io
import math
import zipfile
from typing import IO, Unpack

import numpy as np

from .._resources import optional, require_memory
from ..errors import InputError, MGSPError, warn
from ..graph import labels
from .files import ZIP, FilePath, Source, as_path, replacing
from .tables.first_row import first_row_is_unique_text
from .tables.node_key import ID_NAMES
from .tables.opening import TextOptions, open_table
from .tables.table import simplified
from .tables.text_table import TextTable

NPY = b"\x93NUMPY"
_IMAGE_FORMATS = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF"}
_FRAME_NAMES = ["frame", "time", "t", "step"]


def read_arrays(file: Source) -> dict[str, np.ndarray]:
    """Return the arrays of an .npy or .npz file; nothing is unpickled, and sizes are checked."""
    data = file.raw
    try:
        if data.startswith(NPY):
            return {"": _array(io.BytesIO(data), len(data))}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            file.check_expansion(sum(member.file_size for member in members))
            return {
                m.filename.removesuffix(".npy"): _array(archive.open(m), m.file_size)
                for m in members
            }
    except MGSPError:
        raise
    except Exception as error:  # zipfile and numpy's header parser have no common error
        raise file.invalid(
            f"this is not a complete .npy or .npz file of numbers ({error})."
        ) from None


def array_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Read the shape of an .npy array, whether it is in Fortran order, and its type."""
    formats = np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    return (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(stream)


def _array(stream: IO[bytes], size: int) -> np.ndarray:
    shape, _, dtype = array_header(stream)
    if math.prod(shape) * dtype.itemsize > size:
        raise ValueError(f"an array of shape {shape} is cut off")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_frames(path: FilePath, array: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the frames' labels, and their points with NaN for absent ones."""
    file = Source(path)
    if not file.opening.startswith((NPY, ZIP)):
        return _frames_of_table(file)
    fitting = {name: a for name, a in read_arrays(file).items() if a.ndim == 3}
    chosen = [values for name, values in fitting.items() if array in (None, name)]
    if len(chosen) != 1:
        raise file.invalid(
            f"name one array of shape (frames, points, dimensions) with --array; it has "
            f"{', '.join(fitting) or 'none'}."
        )
    return np.arange(len(chosen[0])), chosen[0]


def _frames_of_table(file: Source) -> tuple[np.ndarray, np.ndarray]:
    table = open_table(file, lambda cells: {"x", "y"} <= set(map(simplified, cells)))
    frame, point = table.find(_FRAME_NAMES), table.find(["point", "joint", *ID_NAMES])
    axes = [column for name in "xyz" if (column := table.find([name])) is not None]
    if frame is None or point is None or len(axes) < 2:
        raise file.invalid("the table needs the columns frame, point, x, y and perhaps z.")
    (rows,), names = labels.encode("frames", [table.labels(frame)])
    (columns,), points = labels.encode("points", [table.labels(point)])
    require_memory(24 * len(names) * len(points), "Holding the frames", "check the columns")
    table.unique_rows(rows.astype(np.int64) * len(points) + columns)
    frames = np.full((len(names), len(points), len(axes)), np.nan)
    frames[rows, columns] = np.column_stack([table.numbers(c, optional=True) for c in axes])
    return names, frames


def read_image(path: FilePath) -> np.ndarray:
    """Return an image's pixels, rotated as its EXIF data says, with one to four channels."""
    file = Source(path)
    if file.opening.startswith(NPY):
        return read_arrays(file)[""]
    pillow, turns = optional("PIL.Image", "image"), optional("PIL.ImageOps", "image")
    try:
        image = turns.exif_transpose(pillow.open(io.BytesIO(file.raw)))
        plain = image.mode in ("L", "LA", "RGB", "RGBA", "F") or image.mode.startswith("I")
        return np.asarray(image if plain else image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, pillow.DecompressionBombError):
        raise file.invalid(
            "this is not a complete image of a known kind and size; save it as PNG."
        ) from None


def write_label_image(segments: np.ndarray, path: FilePath) -> None:
    """Write the segment number of each pixel in a lossless format."""
    suffix = as_path(path).suffix.lower()
    if suffix not in (*_IMAGE_FORMATS, ".npy"):
        raise InputError(f"Cannot write labels to {path}; end the name in .png, .tif or .npy.")
    with replacing(path) as stream:
        if suffix == ".npy":
            np.save(stream, segments)
        else:
            pixels = segments.astype(np.min_scalar_type(segments.max()))
            optional("PIL.Image", "image").fromarray(pixels).save(stream, _IMAGE_FORMATS[suffix])


def read_features(
    path: FilePath, label_column: str, *, encoding: str | None = None, **text: Unpack[TextOptions]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the entities, their features, and their classes with −1 for an unknown one.

    `label_column` is a header, or a position from 1. Without ids, rows are numbered from 1.
    """
    wanted = {*ID_NAMES} if label_column.isdecimal() else {simplified(label_column)}
    table = open_table(
        Source(path, encoding),
        lambda cells: len(cells) > 1 and bool(wanted & set(map(simplified, cells))),
        **text,
    )
    if isinstance(table, TextTable) and not table.has_header and first_row_is_unique_text(table):
        table.promote_first_row()
    if label_column in map(str, range(1, len(table.names) + 1)) and label_column not in table.names:
        target = int(label_column) - 1
    else:
        target = table.column_named(label_column)
    key = table.find(ID_NAMES)
    columns = [c for c, name in enumerate(table.names) if c not in (key, target) and name]
    if not columns or not len(table):
        raise table.source.invalid("beside the classes there must be rows of features.")
    features = np.column_stack([table.numbers(column, optional=True) for column in columns])
    missing = np.isnan(features)
    if (empty := missing.all(axis=0)).any():
        raise table.source.invalid(f"{table.names[columns[empty.argmax()]]!r} has no values.")
    if missing.any():
        warn(
            f"{table.source.name}: {missing.sum():,} missing values were set to their column's "
            f"median."
        )
        features = np.where(missing, np.nanmedian(features, axis=0), features)
    entities = np.arange(len(table)) + 1 if key is None else table.labels(key)
    return labels.declared("entities", entities), features, table.classes(target)
