"""The file: a NumPy ``.npz`` archive of arrays and one JSON member, ``header``. No pickle."""

import contextlib
import errno
import io
import json
import os
import stat
import uuid
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import File


def pack(version: int, tree: object) -> bytes:
    members: dict[str, Any] = {}

    def set_aside(array: np.ndarray) -> dict[str, str]:
        name = f"array{len(members)}"
        members[name] = array
        return {"member": name}

    text = json.dumps({"format": version, "tree": tree}, default=set_aside)
    members["header"] = np.frombuffer(text.encode(), dtype=np.uint8)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **members)
    return buffer.getvalue()


def unpack(content: bytes, source: object) -> tuple[int, object, dict[str, np.ndarray]]:
    """The format's number, the tree, and the arrays that it names."""
    members = {}

    def check_member(node: dict[str, Any]) -> dict[str, Any]:
        if "member" in node and node["member"] not in members:
            raise KeyError(node["member"])
        return node

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name in archive.namelist():
                whole = io.BytesIO(archive.read(name))  # only a full read tests the checksum
                members[name.removesuffix(".npy")] = np.load(whole, allow_pickle=False)
        header = json.loads(members["header"].tobytes(), object_hook=check_member)
        return int(header["format"]), header["tree"], members
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy have a dozen errors for a bad byte
        raise MMCError(
            f"{source} is damaged, or was not written by the save method of mmcmodels results."
        ) from error


def _check_file(fname: object, method: str) -> None:
    if isinstance(fname, io.TextIOBase) or not hasattr(fname, method):
        raise MMCError(f"fname must be a path or a file opened in binary mode; got {fname!r}.")


def read(fname: File) -> bytes:
    if isinstance(fname, str | os.PathLike):
        return Path(fname).read_bytes()
    _check_file(fname, "read")
    return fname.read()


def _write_all(file: IO[bytes], content: bytes) -> None:
    """A raw stream may take part of a write, or nothing."""
    while content:
        taken = file.write(content)
        if not isinstance(file, io.RawIOBase):
            return
        if not taken:
            raise OSError(errno.EIO, "The stream took only part of the file")
        content = content[taken:]


def write(fname: File, content: bytes) -> None:
    if not isinstance(fname, str | os.PathLike):
        _check_file(fname, "write")
        _write_all(fname, content)
        return
    path = Path(fname)
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must stay what it is
            path.write_bytes(content)
        else:
            _replace(path.resolve(), content)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), str(fname)) from error


def _replace(target: Path, content: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves the old file whole."""
    old = target.stat() if target.exists() else None
    # A rename needs only the folder's permission, so the file's is tested here.
    if old and not (old.st_mode & 0o222 and os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "The file is read-only")
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.touch(0o600 if old else 0o666, exist_ok=False)
        with open(partial, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if old:
            _copy_access(old, partial)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _copy_access(old: os.stat_result, path: Path) -> None:
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):  # few users may give a file away
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)
    path.chmod(stat.S_IMODE(old.st_mode))
