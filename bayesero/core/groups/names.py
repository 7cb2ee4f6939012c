"""The columns of `by=`, and the joint names of their groups."""

from collections.abc import Iterable
from typing import Any

from bayesero.core.errors import DataError

type Label = str | int


def by_columns(by: Any) -> tuple[str, ...]:
    """The columns that a user's `by=` names."""
    columns = () if by is None else tuple(by) if isinstance(by, list | tuple) else (by,)
    if not all(isinstance(column, str) and column.strip() for column in columns):
        raise DataError(
            "by= takes the name of a column or a list of them, as in by='province' or "
            f"by=['province', 'sex'], not {by!r}."
        )
    for column in columns:
        if columns.count(column) > 1:
            raise DataError(f"by= names {column!r} twice. Give it once.")
    return columns


def joint_name(columns: Iterable[str]) -> str | None:
    """That of the groups' dimension, such as 'region and sex'. Saved fits hold it, so it may never change."""
    names = list(columns)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or None


def joint_label(parts: Iterable[object]) -> str:
    """Such as 'North, female'. A part is quoted as in a CSV file, so that no two groups share a label."""
    texts = map(str, parts)
    return ", ".join('"' + t.replace('"', '""') + '"' if "," in t or '"' in t else t for t in texts)


def as_label(key: Any) -> Any:
    """Where a user names a group, a tuple stands for its joint label."""
    return joint_label(key) if isinstance(key, tuple) else key
