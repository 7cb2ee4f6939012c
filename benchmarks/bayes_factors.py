"""How long a Bayes factor takes beside the fit that it tests, its sensitivity to the prior included.

uv run python benchmarks/bayes_factors.py
"""

import time

import pandas as pd
from calibration import DESIGNS

import bayesero as bs

TESTS = {
    "coverage": [
        ("exposure_trend", 0, {"antigen": "rubella"}),
        ("seroconversion", 0.6, {"antigen": "mumps"}),
    ],
    "waning": [("waning", 0, {"antigen": "mumps"}), ("waning", 0.05, {"antigen": "measles"})],
    "catalytic": [("peak_share", 0, {})],
    "efficacy": [("efficacy", 0, {})],
    "projection": [("success_slope", 0, {})],
}

if __name__ == "__main__":
    rows = []
    DESIGNS["projection"]()[0].fit(seed=1)  # so that no row pays for imports
    for family, tests in TESTS.items():
        started = time.perf_counter()
        fit = DESIGNS[family]()[0].fit(seed=1)
        fitting = time.perf_counter() - started
        for name, value, labels in tests:
            started = time.perf_counter()
            result = bs.bayes_factor(fit, name, value, **labels)
            seconds = time.perf_counter() - started
            row = {"family": family, "null": f"{name} = {value}", "method": result.method, "ok": result.ok}
            rows.append(
                row | {"ln BF": result.log_bf01, "error": result.mcse, "fit s": fitting, "s": seconds}
            )
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.2f}".format))
