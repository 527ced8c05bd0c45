"""Columns of labels: their spellings, their combinations, and outcomes with two answers."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mmcmodels.core.errors import warn
from mmcmodels.core.types import Array

_YES = ("yes", "y", "true", "t")


def _spelling(label: object) -> str:
    text = unicodedata.normalize("NFKC", str(label)).casefold()
    text = re.sub(r"[\u200b-\u200d\ufeff]", "", text)
    text = re.sub(r"^(\d+)\.0+$", r"\1", " ".join(text.split()))
    return str(label) if len(text) < 3 and text.isalpha() else text  # "a" and "A" may be codes


def warn_of_spellings(labels: Iterable[object], name: object) -> None:
    """Warn of two distinct labels that differ only in their spaces, their case or their type."""
    seen: dict[str, object] = {}
    for label in labels:
        first = seen.setdefault(_spelling(label), label)
        if first is not label:
            warn(
                f"{name!r} has the labels {first!r} and {label!r}, which count as two. If they are "
                "one, give them one spelling and one type."
            )
            return


def has_leading_zeros(column: pd.Series) -> bool:
    """Whether it is text such as "01", which is a code and no quantity."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    texts = [value.strip() for value in column.dropna().unique() if isinstance(value, str)]
    is_digits = all(text.isdigit() for text in filter(None, texts))
    return is_digits and any(len(text) > 1 and text[0] == "0" for text in texts)


def cells(table: pd.DataFrame) -> pd.Series:
    """A label for each combination of the columns; missing if any of them is."""
    rows = [":".join(map(str, row)) for row in table.itertuples(index=False)]
    joined = pd.Series(rows, table.index, object, ":".join(map(str, table.columns)))
    return joined.where(table.notna().all(axis=1).to_numpy(), None)


def without_lost_levels(column: pd.Series, complete: Array, *, is_key: bool) -> pd.Series:
    """A level with no complete row is made missing, so that it gets no dummy.

    Whole numbers take another level instead, and so keep their type, unless they are the key of
    a groupby.
    """
    kept = column[complete].dropna()
    is_lost = (column.notna() & ~column.isin(kept.unique())).to_numpy()
    if kept.empty or not is_lost.any():
        return column
    if column.dtype.kind == "i" and not is_key:
        return column.mask(is_lost, kept.iloc[0])
    column = column.mask(is_lost)
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    return column.cat.remove_unused_categories() if is_category else column


def success(dummies: pd.DataFrame) -> pd.DataFrame:
    """Of the dummies of two answers, named as in ``answer[no]``, the one that counts as 1."""
    first = str(dummies.columns[0]).rpartition("[")[2].removesuffix("]")
    return dummies.iloc[:, [0 if first.lower() in _YES else 1]]


def dummies_of(column: pd.Series) -> pd.DataFrame:
    dummies = pd.get_dummies(column, dtype=float).mask(column.isna(), np.nan, axis=0)
    name = "y" if column.name is None else column.name
    return dummies.set_axis([f"{name}[{level}]" for level in dummies.columns], axis=1)
