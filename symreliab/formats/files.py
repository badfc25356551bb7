"""Read a file within a limit on its size, and write one atomically."""

import os
import uuid
from pathlib import Path

from symreliab.numeric.errors import ModelError

#: The most bytes in a file that is read.
SIZE_LIMIT = 2**26


def _as_path(path: object) -> Path:
    if not isinstance(path, (str, os.PathLike)) or "\0" in str(path):
        raise ModelError(f"path must be the path of a file, got {path!r:.80}")
    return Path(path)


def read_file(source: object) -> tuple[bytes | str, str]:
    """The content of a path or of an open file, and what to call it in messages."""
    if hasattr(source, "read"):
        content, name = source.read(SIZE_LIMIT + 1), Path(str(getattr(source, "name", "the file"))).name
    elif isinstance(source, str) and source.lstrip().startswith(("<", "{")) and not os.path.exists(source):
        raise ModelError("got the text of a file in place of its path; wrap the text in io.StringIO")
    else:
        path = _as_path(source)
        try:
            with path.open("rb") as file:
                content, name = file.read(SIZE_LIMIT + 1), path.name
        except OSError as error:
            raise ModelError(f"cannot read {str(path)[:200]!r}: {error.strerror}") from error
    if len(content) > SIZE_LIMIT:
        raise ModelError(f"{name} is larger than the limit of {SIZE_LIMIT // 2**20} MB")
    return content, name


def write_file(path: object, text: str) -> None:
    """Write some text, so that the path holds either all of it or whatever it held before."""
    target = Path(os.path.realpath(_as_path(path)))
    content = text.encode()
    if len(content) > SIZE_LIMIT:
        raise ModelError(f"the file would be larger than the limit of {SIZE_LIMIT // 2**20} MB")
    if target.exists() and not target.is_file():
        raise ModelError(f"cannot write {str(path)!r}: it is not an ordinary file")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"cannot write {str(path)!r}: {error.strerror}") from error
