"""Standard output and error when they go to a pipe or a file."""

import errno
import io
import os
import sys
from typing import Any, TextIO

# Windows reports a pipe that its reader has closed as an invalid argument.
_READER_HAS_GONE = (errno.EPIPE, errno.EINVAL)


class _Pipe(io.FileIO):
    """Drops what nobody reads any more, as after ``| head``, so that the command still writes its files."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _READER_HAS_GONE:
                raise
            return len(data)


def prepare_streams() -> None:
    """Makes printing safe for any name, and for a reader that stops early."""
    sys.stdout, sys.stderr = _prepared(sys.stdout), _prepared(sys.stderr)


def _prepared(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    # An escape such as \u03a9 still tells two names apart, which a question mark does not.
    stream.reconfigure(errors="backslashreplace")
    if stream.isatty():
        return stream
    try:
        pipe = _Pipe(stream.fileno(), "w", closefd=False)
    except OSError:
        return stream  # it is held in memory
    # Python would take the Windows code page, which lacks most of the world's letters.
    encoding = stream.encoding if os.environ.get("PYTHONIOENCODING") else "utf-8"
    return io.TextIOWrapper(io.BufferedWriter(pipe), encoding, "backslashreplace", line_buffering=True)
