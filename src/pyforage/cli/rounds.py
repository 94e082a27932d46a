"""`pyforage ask` and `pyforage tell`: rounds of points that are evaluated by hand."""

from pathlib import Path
from typing import Annotated

import typer

from pyforage.cli import common
from pyforage.files.text import quoted


def ask(
    problem: Annotated[Path, typer.Argument(help="A problem.toml; it needs no command.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write, and then to fill in.")],
    journal: Annotated[
        Path | None, typer.Option(help="The run's memory, unless problem.toml names one.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, help="How many new points. [default: those pending]")
    ] = None,
    max_evals: common.MaxEvals = None,
    seed: common.Seed = None,
    known: common.Known = None,
    noisy: common.Noisy = False,
) -> None:
    """Write the next points to evaluate, with a blank column for their values."""
    from pyforage.api.problem_file import read_problem_file
    from pyforage.api.round_sheets import ask_to_sheet

    arguments, upward = read_problem_file(problem, by_hand=True)
    flags = {"journal": journal, "max_evals": max_evals, "seed": seed, "known": known}
    arguments |= {name: flag for name, flag in flags.items() if flag is not None}
    arguments["noisy"] = noisy or arguments.get("noisy", False)
    if "journal" not in arguments:
        raise ValueError("give --journal FILE, in which the run is kept between rounds")
    inputs = [problem, arguments["journal"], *filter(None, [arguments.get("known")])]
    common.check_output(out, [".csv"], inputs)
    written, pending, result = ask_to_sheet(arguments, upward, count, out)
    if written:
        print(f"Wrote {written:,} points to {out}. Fill in their values, and run")
        print(f"  pyforage tell {quoted(arguments['journal'])} {quoted(out)}")
    elif pending:
        print(f"There is no new point until more of the {pending:,} pending are told.")
    if result.nfev or not written:
        print(result)


def tell(
    journal: Annotated[Path, typer.Argument(help="The journal that `ask` was given.")],
    sheet: Annotated[Path, typer.Argument(help="The points with their values, as CSV or xlsx.")],
) -> None:
    """Record the values in a sheet. Write "failed" for a failure; a blank one stays pending."""
    from pyforage.api.round_sheets import tell_from_sheet

    counts = tell_from_sheet(journal, sheet)
    print(
        "; ".join(f"{count:,} {what}" for what, count in counts.items() if count or what == "told")
    )
