"""Writes a file whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path

from cocval.problems import InputError, Problem


def write_whole(path: Path, content: bytes) -> None:
    """A failure or an interrupt leaves what was there before."""
    target = path.resolve()
    partial = target.with_name(f".cocval-{os.urandom(6).hex()}.tmp")
    try:
        if path.exists() and not path.is_file():
            # A device or a pipe must not be replaced by a file.
            path.write_bytes(content)
            return
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        message = f"cannot write this file ({error.strerror}); check the free space, and that no program has it open"
        raise InputError(Problem(message, file=str(path))) from None
    finally:
        with suppress(OSError):
            partial.unlink()
