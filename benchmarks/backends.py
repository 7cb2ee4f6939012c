"""The tape against PyTensor, in every family, with and without groups. Prints the table in docs/speed.md.

    uv run python benchmarks/backends.py [FAMILY ...] [--pooling partial] [--pymc]

For a first compilation, start it with an empty cache: PYTENSOR_FLAGS=base_compiledir=$(mktemp -d).
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import bayesero as bs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from worlds.designs import DESIGNS
from worlds.pymc_density import ours_and_pymcs

BACKENDS = ("tape", "pytensor")


def sampling(model):
    import arviz as az

    fits = [model.fit(seed=seed, backend=name, cores=1) for seed, name in enumerate(BACKENDS, 1)]
    names = list(fits[0].summary()["parameter"].unique())
    gaps = []
    for name in names:
        one, other = (fit.idata["posterior"].to_dataset()[[name]] for fit in fits)
        error = np.hypot(*(az.mcse(each, method="median")[name] for each in (one, other)))
        gap = abs(one.median(["chain", "draw"]) - other.median(["chain", "draw"]))[name] / error
        gaps += list(gap.to_numpy()[np.isfinite(gap)].ravel())
    for name, fit in zip(BACKENDS, fits, strict=True):
        rate = fit.diagnostics.values["ess_bulk"] / fit.timings.sample
        print(
            f"  NUTS, {name}: {fit.timings.compile:.1f} s to compile, {fit.timings.sample:.1f} s to sample, "
            f"{rate:,.0f} ESS/s, passed: {fit.diagnostics.ok}, retries: {len(fit.diagnostics.retries)}"
        )
    print(
        f"  {len(gaps)} medians differ by {np.sqrt(np.mean(np.square(gaps))):.2f} Monte Carlo errors (RMS), "
        f"and {max(gaps):.1f} at most"
    )


def optimising(model):
    fits = [model.fit("map", seed=1, starts=10, backend=name) for name in BACKENDS]
    one, other = (fit.summary().set_index("parameter")[["estimate", "lower", "upper"]] for fit in fits)
    print(
        f"  MAP: {fits[1].timings.compile:.1f} s to compile; log-likelihoods differ by "
        f"{abs(fits[0].loglik - fits[1].loglik):.1g}, "
        f"estimates and limits by {(one - other).abs().max(axis=None):.1g}"
    )


def against_pymc(model):
    ours, theirs = ours_and_pymcs(model, mode="NUMBA")
    print(f"  Tape against PyMC: {(abs(ours - theirs) / (1 + abs(theirs))).max():.1g} at most, relatively")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families", nargs="*", default=list(DESIGNS))
    parser.add_argument("--pooling", choices=["partial", "none", "complete"], help="by default, no groups")
    parser.add_argument("--pymc", action="store_true", help="also compile PyMC's own model, and compare")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bs.ConvergenceWarning)
    for family in arguments.families:
        print(family, arguments.pooling or "")
        for step in (sampling, optimising, against_pymc)[: 3 if arguments.pymc else 2]:
            step(DESIGNS[family](arguments.pooling))
            sys.stdout.flush()
