"""The public functions."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cocval.analyses import valuation
from cocval.modelfile.loading import specify
from cocval.modelfile.source import Source
from cocval.models.python import as_section, is_python_model
from cocval.result import Result
from cocval.specification import Specification


def load(
    source: str | os.PathLike[str] | Mapping[str, Any], settings: Mapping[str, Any] | None = None
) -> Specification:
    """Reads and checks a model file and its data files. Raises `InputError` with every problem found.

    `source` is the file's path, or a mapping with the same keys, whose `model` may be a `MarkovModel`. `settings`
    replace values by dotted key, as `--set` does: `{"discount.rate": 0.03}`.
    """
    if not isinstance(source, Mapping):
        content = Source.from_file(Path(source))
    elif is_python_model(source.get("model")):
        content = Source.from_mapping({**source, "model": as_section(source["model"])})
    else:
        content = Source.from_mapping(source)
    return specify(content.with_settings(settings or {}))


def value(spec: Specification, *, jobs: int | None = None) -> Result:
    """Values a specification: present values at time 0, positive where the insurer pays.

    `jobs` is the number of threads, by default one for each core. It never changes the digits.
    """
    return valuation.value(spec, jobs)
