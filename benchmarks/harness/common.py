"""Timing for the benchmarks: contenders take turns, so a busy machine slows them all alike."""

import statistics
import time


def seconds_per_evaluation(contenders, rounds=7, clock=time.perf_counter):
    """The median for each contender: a function that runs once and returns its evaluations."""
    samples = {name: [] for name in contenders}
    for round_number in range(rounds + 1):
        for name, run in contenders.items():
            began = clock()
            evaluations = run()
            if round_number:  # the first round compiles
                samples[name].append((clock() - began) / evaluations)
    return {name: statistics.median(times) for name, times in samples.items()}


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.0f} ns"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def print_tables(command, *tables):
    """Calls with the command's arguments each of these functions, or those that --tables names."""
    named = {table.__name__: table for table in tables}
    command.add_argument("--tables", nargs="+", choices=named, default=list(named))
    arguments = command.parse_args()
    for name in arguments.tables:
        named[name](arguments)


def race(label, ours, peer_name, peer, rounds=7):
    times = seconds_per_evaluation({"ours": ours, "peer": peer}, rounds)
    ratio = times["peer"] / times["ours"]
    row(label, duration(times["ours"]), peer_name, duration(times["peer"]), f"{ratio:.1f}x")
