"""polars and Arrow data, known by their modules' names, so that neither needs to be installed."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from mmcmodels.core.errors import MMCError


def is_foreign(values: object) -> bool:
    return type(values).__module__.partition(".")[0] in ("polars", "pyarrow")


def as_pandas(values: Any) -> Any:
    """A frame or a Series for theirs. Anything else is left as it is."""
    if not is_foreign(values):
        return values
    if hasattr(values, "collect"):
        raise MMCError("The data are a lazy polars frame: call .collect() on it.")
    try:
        return values.to_pandas()
    except ImportError:  # polars converts through Arrow
        if hasattr(values, "columns"):
            return pd.DataFrame(values.to_dict(as_series=False))
        return pd.Series(values.to_list(), name=values.name)


def without_foreign(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments in a form that can be saved, with their rows matched as before."""

    def converted(value: object, siblings: Iterable[object]) -> object:
        if isinstance(value, Mapping) and any(map(is_foreign, value.values())):
            return {key: converted(item, value.values()) for key, item in value.items()}
        if not is_foreign(value):
            return value
        table = as_pandas(value)
        labelled = [s for s in siblings if isinstance(s, pd.Series | pd.DataFrame)]
        index = next((s.index for s in labelled if len(s) == len(table)), table.index)
        return table.set_axis(index)

    return {name: converted(value, arguments.values()) for name, value in arguments.items()}
