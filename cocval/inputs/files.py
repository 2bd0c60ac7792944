"""The data files behind one model file: found, read once, hashed, and described for `cocval check`."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from cocval.problems import Key, Notice, Reading, refusal, suggestion

__all__ = ["DataFiles", "Reading", "read_bytes"]

MAX_DATA_FILE_BYTES = 250_000_000


@dataclass
class DataFiles:
    """Opens files named relative to `folder`, and keeps what was learnt from them."""

    folder: Path
    readings: list[Reading] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    _contents: dict[str, bytes] = field(default_factory=dict)

    def read(self, name: str, key: Key) -> bytes:
        """The bytes of the file that the model file names at `key`."""
        if name not in self._contents:
            self._contents[name] = read_bytes(self._path(name), key, MAX_DATA_FILE_BYTES)
        return self._contents[name]

    def beside(self, name: str) -> "DataFiles":
        """The files of another model file, which this one names. `adopt` them once they are read."""
        return DataFiles(self._path(name).parent)

    def adopt(self, other: "DataFiles", name: str) -> None:
        """Counts the files of the model file `name` among these, by their paths from this folder."""
        folder = PurePosixPath(name.replace("\\", "/")).parent
        self._contents |= {str(folder / file): content for file, content in other._contents.items()}
        self.readings += [replace(reading, file=str(folder / reading.file)) for reading in other.readings]

    def paths(self) -> list[Path]:
        return [self._path(name) for name in self._contents]

    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file read, by its name in the model file."""
        return {name: hashlib.sha256(content).hexdigest() for name, content in self._contents.items()}

    def _path(self, name: str) -> Path:
        # A model file written on Windows should also run elsewhere.
        return self.folder / name.replace("\\", "/")


def read_bytes(path: Path, key: Key, limit: int) -> bytes:
    """A whole file of at most `limit` bytes, or a refusal at `key`."""
    try:
        if not path.exists():
            raise refusal(f"there is no file {path}; {_look_for(path)}", *key)
        if not path.is_file():
            raise refusal(f"{path} is not a file; name a file", *key)
        if path.stat().st_size > limit:
            raise refusal(f"{path} is larger than the limit of {limit // 1_000_000:,} MB; split it", *key)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise refusal(f"cannot read {path} ({reason}); check its name and permissions", *key) from None


def _look_for(path: Path) -> str:
    alike = sorted(p.name for p in path.parent.iterdir() if p.suffix == path.suffix) if path.parent.is_dir() else []
    hint = suggestion(path.name, alike)
    return hint if hint.endswith("?") else "check the name (a model file's paths are relative to its own folder)"
