"""How the efficacy model's cost grows with the cases, and whether it recovers a simulated truth.

python benchmarks/efficacy.py [--cases 3000 10000 30000] [--method mle|nuts] [--waning] [--smooth] [--cores 2]

Without --method, only the log density and its gradient are timed. Every simulated case has its own dates,
which is the slowest case.
"""

import argparse
import resource
import subprocess
import sys
import time

import numpy as np
from make_outbreak import COHORTS, EFFICACY, PERIODS, outbreak

import bayesero as bs
from bayesero.engine.density import Density
from bayesero.results.fittable import definition_of


def measure(cases: int, arguments: argparse.Namespace) -> None:
    table = outbreak(cases, seed=1, waning=0.01 * arguments.waning)
    family, periods = bs.Efficacy, "smooth" if arguments.smooth else PERIODS
    started = time.process_time()
    model = family(table, COHORTS, periods, waning=arguments.waning)
    line = f"{cases:>6,} cases: read {time.process_time() - started:.2f} s"
    started, clock = time.process_time(), time.perf_counter()
    if arguments.method:
        fit = model.fit(arguments.method, seed=1, cores=arguments.cores)
        line += f", fit {time.process_time() - started:.0f} s of CPU in {time.perf_counter() - clock:.0f} s"
        line += f", diagnostics {'passed' if fit.diagnostics.ok else 'FAILED'}"
        table = fit.summary("efficacy").drop(columns="parameter")
        details = f"\n{(table if arguments.smooth else table.assign(truth=EFFICACY)).round(3).to_string()}"
    else:
        density = Density(definition_of(model).graph())
        gradient = density.log_density()
        line += f", prepare {time.process_time() - started:.1f} s"
        position, rounds = density.starts(1, np.random.default_rng(0))[0], []
        for _ in range(20):
            started = time.process_time()
            for _ in range(10):
                gradient(position)
            rounds.append((time.process_time() - started) / 10)
        line += f", gradient {1e3 * min(rounds):.2f} ms ({1e9 * min(rounds) / cases:.0f} ns"
        line += f" and {gradient.length / cases:.1f} operations a case)"
        details = ""
    print(f"{line}, peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:,.0f} MB{details}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, nargs="+", default=[3000, 10000, 30000])
    parser.add_argument("--method", choices=["mle", "nuts"])
    parser.add_argument("--waning", action="store_true")
    parser.add_argument("--smooth", action="store_true")
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    if len(arguments.cases) == 1:
        measure(arguments.cases[0], arguments)
        return
    for cases in arguments.cases:  # a process each, so that each has its own peak of memory
        subprocess.run([sys.executable, *sys.argv, "--cases", str(cases)], check=True)


if __name__ == "__main__":
    main()
