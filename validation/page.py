"""The process of one page: prints its figures, and records their verdicts in a file for the runner."""

import importlib
import json
import sys
import time

from validation.common import HEADER


def run(module: str, record_path: str) -> None:
    began = time.perf_counter()
    print(f"\n{module.rpartition('.')[2]}: ", end="", flush=True)
    page = importlib.import_module(module)
    print(f"{page.__doc__.splitlines()[0]}\n{HEADER}", flush=True)
    with open(record_path, "w", encoding="utf-8") as record:
        for figure in page.figures():
            print(figure, flush=True)
            print(json.dumps([figure.verdict.value, str(figure)]), file=record, flush=True)
    print(f"({time.perf_counter() - began:.0f} s)")


if __name__ == "__main__":
    run(*sys.argv[1:])
