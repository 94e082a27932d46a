"""Lets a long benchmark of answers, not of speed, be stopped and taken up again."""

import argparse
import json
from pathlib import Path


def parser(description):
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--keep", type=Path, help="a file that holds finished runs, to resume from")
    made.add_argument("--only", nargs="+", metavar="SOLVER", help="run only these solvers")
    return made


class Kept:
    def __init__(self, path):
        self.path = path
        lines = path.read_text().splitlines() if path and path.exists() else []
        self.answers = {json.dumps(key): answer for key, answer in map(json.loads, lines)}

    def __call__(self, run, *key):
        """`run(*key)`, unless the file has its answer."""
        name = json.dumps(key)
        if name not in self.answers:
            self.answers[name] = run(*key)
            if self.path:
                with self.path.open("a") as file:
                    print(json.dumps([key, self.answers[name]]), file=file)
        return self.answers[name]
