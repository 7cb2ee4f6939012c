"""For tests that a change which should change nothing changes nothing."""

import pandas as pd

from bayesero.results.charts import dimensions
from bayesero.results.fit import record_of


def assert_alike(one, other, names=None, *, rtol=1e-3, atol=1e-4, **group):
    """Two fits have the same rows, estimates and limits. `place="A"` first picks that group from `other`.

    By default every quantity of `one` is compared.
    """
    for name in names or one.quantities:
        ours, theirs = (record_of(fit).summarise(name, intervals=False) for fit in (one, other))
        for column, label in group.items():
            if column in theirs:
                theirs = theirs[theirs[column] == label].drop(columns=column)
        columns = [*dimensions(ours), "estimate", "lower", "upper"]
        ours, theirs = (table[columns].reset_index(drop=True) for table in (ours, theirs))
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=rtol, atol=atol, obj=name)
