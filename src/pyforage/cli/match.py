"""`pyforage match`."""

from pathlib import Path
from typing import Annotated

import typer

from pyforage import sound
from pyforage.cli import common


def match(
    target: Annotated[Path, typer.Argument(help="A WAV or FLAC file of one note, up to 10 s.")],
    out: Annotated[Path, typer.Option(help="The WAV or FLAC file for the fitted sound.")],
    patch: Annotated[
        Path | None, typer.Option(help="The file for the settings. [default: OUT as .json]")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="The file for waveforms and spectra. [default: OUT as .png]")
    ] = None,
    method: Annotated[
        str, typer.Option(help="See `pyforage list methods`.")
    ] = sound.DEFAULT_METHOD,
    option: common.Options = None,
    effort: Annotated[float, typer.Option(help="Multiplies the number of voices tried.")] = 1.0,
    seed: common.Seed = None,
    as_json: common.AsJson = False,
) -> None:
    """Fit an FM synthesizer to a recorded note."""
    from pyforage.sound.audio import ENDINGS

    common.check_output(out, ENDINGS, [target])
    patch, plot = patch or out.with_suffix(".json"), plot or out.with_suffix(".png")
    common.check_output(patch, [".json"], [target])
    common.check_output(plot, common.PICTURES, [target])
    options = common.read_options(option or [])
    found = sound.match(target, method=method, options=options, effort=effort, seed=seed)
    found.save(out)
    found.patch.save(patch)
    found.plot().savefig(plot, dpi=150)
    if as_json:
        figures = ("distance", "pitch", "rate", "nfev", "seed")
        common.print_json(
            {name: getattr(found, name) for name in figures}
            | {"method": {"name": found.method.name, **found.method.as_dict()}}
            | {
                "patch": found.patch.as_dict(),
                "files": {"sound": out, "patch": patch, "plot": plot},
            }
        )
    else:
        print(f"{found}\nWrote {out}, {patch} and {plot}")
