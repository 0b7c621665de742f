"""Run the named benchmarks, or all of them, and print a Markdown table for each."""

import importlib
import os
import pkgutil
import platform
import sys

import bench

names = sys.argv[1:] or [m.name for m in pkgutil.iter_modules(bench.__path__) if not m.name.startswith("_")]
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
missed = 0
for name in names:
    print(f"\n## {name}\n\n| What | Measured | Peer | Target |\n|---|---|---|---|", flush=True)
    for figure in importlib.import_module(f"bench.{name}").run():
        missed += figure.met is not None and not figure.met
        verdict = "" if figure.met is None or figure.met else " **missed**"
        print(f"| {figure.what} | {figure.measured} | {figure.peer} | {figure.target}{verdict} |", flush=True)
sys.exit(1 if missed else 0)
