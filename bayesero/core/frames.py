"""DataFrames as JSON, exactly, so that dataclasses which hold them can be saved."""

from typing import Annotated, Any

import pandas as pd
from pydantic import PlainSerializer, PlainValidator


def write_frame(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Columns of numbers, flags or text. The index is not kept."""
    columns = []
    for name, column in frame.items():
        if isinstance(column.dtype, pd.StringDtype):
            kind = "str"
        else:
            kind = str(column.dtype) if column.dtype.kind in "biuf" else "object"
        values = column.astype(object).where(column.notna(), None).tolist()
        if kind == "object":
            values = [cell.item() if hasattr(cell, "item") else cell for cell in values]
        columns.append({"name": name, "type": kind, "values": values})
    return columns


def read_frame(columns: Any) -> pd.DataFrame:
    if isinstance(columns, pd.DataFrame):
        return columns
    return pd.DataFrame({each["name"]: pd.Series(each["values"], dtype=each["type"]) for each in columns})


Frame = Annotated[pd.DataFrame, PlainValidator(read_frame), PlainSerializer(write_frame)]
