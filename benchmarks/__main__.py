"""`python -m benchmarks` lists the benchmarks, and `python -m benchmarks NAME ...` runs one."""

import ast
import runpy
import sys
from pathlib import Path

HERE = Path(__file__).parent
GROUPS = "quality", "calibration", "fidelity", "timing"


def summary(path):
    """Read the first line of a file's docstring, without importing the peers that it needs."""
    return ast.get_docstring(ast.parse(path.read_text("utf-8"))).splitlines()[0]


def scripts(group):
    return sorted((HERE / group).glob("[!_]*.py"))


def main():
    if sys.argv[1:] in ([], ["-h"], ["--help"]):
        print(__doc__, "Most need the peers: pip install -e '.[bench]'", sep="\n")
        for group in GROUPS:
            print(f"\n{group}: {summary(HERE / group / '__init__.py')}")
            for path in scripts(group):
                print(f"  {path.stem:16} {summary(path)}")
        return
    name, groups = sys.argv.pop(1), {path.stem: g for g in GROUPS for path in scripts(g)}
    if name not in groups:
        raise SystemExit(f"there is no benchmark {name!r}; `python -m benchmarks` lists them")
    runpy.run_module(f"benchmarks.{groups[name]}.{name}", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
