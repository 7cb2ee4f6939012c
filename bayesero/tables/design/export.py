"""A checked table's design, as columns that read back."""

import pandas as pd


def export_design(frame: pd.DataFrame) -> pd.DataFrame:
    unstratified = "stratum" in frame and (frame["stratum"] == "").all()
    return frame.drop(columns="stratum") if unstratified else frame
