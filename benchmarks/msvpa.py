"""Time and peak memory of the whole ``msvpa`` command on the Baltic case, from start-up to the last file.

python benchmarks/msvpa.py DATA      # the folder that holds prey_inputs.csv
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CASE = Path(__file__).parents[1] / "models" / "baltic_msvpa" / "assessment.toml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    command = [
        sys.executable,
        "-m",
        "bayes_predation",
        "msvpa",
        str(CASE),
        "--data",
        parser.parse_args().data,
    ]
    print("| draws | seconds | processor seconds | peak MB |\n|---|---|---|---|")
    for draws in (1, 200, 1000):
        with tempfile.TemporaryDirectory() as out:
            options = ["--out", out, "--seed", "1", "--draws", str(draws)]
            started = time.perf_counter()
            _, status, usage = os.wait4(
                subprocess.Popen([*command, *options], stdout=subprocess.DEVNULL).pid, 0
            )
            seconds = time.perf_counter() - started
        if status:
            sys.exit("The command failed.")
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        print(f"| {draws} | {seconds:.1f} | {usage.ru_utime + usage.ru_stime:.1f} | {megabytes:.0f} |")


if __name__ == "__main__":
    main()
