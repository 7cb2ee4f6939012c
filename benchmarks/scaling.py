"""How the cost of a partially pooled catalytic fit grows with the number of simulated provinces.

uv run python benchmarks/scaling.py GROUPS [--fit]
"""

import argparse
import resource
import sys
import time
import timeit
from pathlib import Path

import numpy as np

import bayesero as bs
from bayesero.engine.density import Density
from bayesero.results.fittable import definition_of

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from worlds.children import draw_provinces, survey_all

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", type=int)
    parser.add_argument("--fit", action="store_true", help="also fit it, at default settings")
    arguments = parser.parse_args()
    rng = np.random.default_rng(1)
    truths = draw_provinces(rng.uniform(0.5, 0.9, arguments.groups), rng)
    model = bs.Catalytic(**survey_all({f"p{n}": each for n, each in enumerate(truths)}, rng), by="province")
    if arguments.fit:
        started = time.perf_counter()
        print(model.fit(seed=1).diagnostics, f"{time.perf_counter() - started:.0f} s", sep="\n")
    else:
        density = Density(definition_of(model).graph())
        program, points = density.log_density(), density.starts(5, rng)
        seconds = np.median(timeit.repeat(lambda: program.many(points), number=1, repeat=30)) / len(points)
        print(f"{program.length:,} operations, {1000 * seconds:.2f} ms a gradient")
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
