"""A result handed to pandas or ArviZ, which are optional."""

from __future__ import annotations

import importlib
import warnings
from typing import Any

import numpy as np

from ..model.errors import ModelError, suggestion
from .names import Data
from .reading import Reading
from .records import MAIN, records


def _optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(
            f"this needs {package}: pip install 'countermove[export]'", name=package
        ) from error


def to_frame(data: Data, table: str | None) -> Any:
    """One table as a `pandas.DataFrame`."""
    tables, name = records(data), table or MAIN[data["kind"]]
    if name not in tables:
        hint = suggestion(name, tables)
        raise ModelError(f"this result has no table '{name}'; it has {', '.join(tables)}.{hint}")
    return _optional("pandas").DataFrame(tables[name])


def to_arviz(data: Data) -> Any:
    """The APS chains in ArviZ's form. Labels become positions in `attrs["labels"]`."""
    diagnostics = Reading(data).solution.get("diagnostics")
    if not diagnostics:
        raise ModelError("this result has no chains; only a solution by method='aps' has them.")
    posterior, labels = {}, {}
    for name, trace in diagnostics["trace"].items():
        posterior[name] = np.array(trace)
        if posterior[name].dtype.kind == "U":
            distinct, codes = np.unique(posterior[name], return_inverse=True)
            labels[name], posterior[name] = distinct.tolist(), codes.reshape(posterior[name].shape)
    with warnings.catch_warnings():
        # ArviZ suspects swapped axes, but many short chains are the default here.
        warnings.filterwarnings("ignore", "More chains|Found chain dimension to be longer")
        arviz = _optional("arviz")
        if arviz.__version__.startswith("0."):
            chains = arviz.from_dict(posterior=posterior)
        else:
            chains = arviz.from_dict({"posterior": posterior})
    for name, own in labels.items():
        chains.posterior[name].attrs["labels"] = own
    return chains
