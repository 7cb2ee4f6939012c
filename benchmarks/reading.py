"""Time and peak memory to read a line list of serology results, up to the counts that a model fits.

python benchmarks/reading.py [--people 1000000] [--formats csv parquet xlsx]
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bayesero.tables.kinds.serology import read_serology
from bayesero.tables.reader import Reader


def write(path: Path, people: int) -> None:
    """Identifiers and ages that are nearly all different are the slowest case."""
    rng = np.random.default_rng(1)
    results = ["positive", "negative", "equivocal", ""]
    frame = pd.DataFrame(
        {
            "id": [f"P{person:07d}" for person in range(people)],
            "province": rng.choice([f"Province {number}" for number in range(26)], people),
            "age": rng.uniform(1, 60, people).round(4),
            **{
                antigen: rng.choice(results, people, p=[0.8, 0.17, 0.02, 0.01])
                for antigen in ("measles", "mumps", "rubella")
            },
        }
    )
    writers = {".csv": frame.to_csv, ".parquet": frame.to_parquet, ".xlsx": frame.to_excel}
    writers[path.suffix](path, index=False)


def read(path: Path) -> None:
    start = time.perf_counter()
    reader = Reader({}, by="province")
    serology = read_serology(reader, path, None)
    reader.finish()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(
        f"{path.suffix[1:]:8} {path.stat().st_size / 1e6:4.0f} MB on disk  "
        f"{serology.cells['count'].sum():>10,} people  {seconds:5.1f} s  {peak:5.0f} MB peak"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=1_000_000)
    parser.add_argument(
        "--formats", nargs="+", default=["csv", "parquet"], choices=["csv", "parquet", "xlsx"]
    )
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--read", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.write:
        write(arguments.write, arguments.people)
    elif arguments.read:
        read(arguments.read)
    else:
        with tempfile.TemporaryDirectory() as folder:
            for extension in arguments.formats:
                # Separate processes, so that the peak is that of reading alone.
                for step in ("--write", "--read"):
                    path = f"{folder}/people.{extension}"
                    command = [sys.executable, __file__, step, path, "--people", str(arguments.people)]
                    subprocess.run(command, check=True)


if __name__ == "__main__":
    main()
