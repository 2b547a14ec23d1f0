"""Standard output and error when they go to a pipe or a file."""

import errno
import io
import os
import sys
from pathlib import Path
from typing import Any, TextIO

from sustainsim.core.files import naming_failures

# Windows reports a pipe that its reader has closed as an invalid argument.
_READER_HAS_GONE = (errno.EPIPE, errno.EINVAL)


class _Pipe(io.FileIO):
    """Drops what nobody reads any more, as after ``| head``, so that the command still writes its files."""

    _has_failed = False

    def write(self, data: Any) -> int:
        """Any other failure, such as a full disk, is reported once."""
        if not self._has_failed:
            with naming_failures(Path("standard output" if self.fileno() == 1 else "standard error")):
                try:
                    return super().write(data)
                except OSError as error:
                    self._has_failed = True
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
