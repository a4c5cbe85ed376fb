"""The command ``mlglm``: argument parsing and printing only."""

import sys
import warnings
from types import ModuleType
from typing import Any

import click

from obspy_mlglm.core.errors import MlglmError, MlglmWarning
from obspy_mlglm.version import __version__

#: In the order of the help. The module of each holds it as ``<name>_command``.
COMMANDS = (
    *("demo", "run", "measure"),
    *("station", "network", "invert"),
    *("regress", "yield"),
    *("ml-scale", "mag2"),
    *("lg-q", "lg-invert"),
    *("tstar", "source-ratio", "stepwise"),
    "map",
)
_MAX_SUMMARY_LENGTH = 200


def _module_of(command: str) -> ModuleType:
    """Import the module of one command alone, so that a command does not wait for the libraries of the others."""
    module: ModuleType
    match command:
        case "demo" | "run" | "measure":
            from obspy_mlglm.cli import waveforms as module
        case "station" | "network" | "invert":
            from obspy_mlglm.cli import readings as module
        case "regress" | "yield":
            from obspy_mlglm.cli import regression as module
        case "ml-scale" | "mag2":
            from obspy_mlglm.cli import ml_scale as module
        case "lg-q" | "lg-invert":
            from obspy_mlglm.cli import lg as module
        case "tstar":
            from obspy_mlglm.cli import tstar as module
        case "source-ratio" | "stepwise":
            from obspy_mlglm.cli import stepwise as module
        case "map":
            from obspy_mlglm.cli import maps as module
    return module


class _Commands(click.Group):
    """The commands, each loaded when it is used. Errors and warnings are printed as one line each."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """List the commands' names."""
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        """Load a command, or return None where there is none of this name."""
        if name not in COMMANDS:
            return None
        return getattr(_module_of(name), f"{name.replace('-', '_')}_command")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Show each command's first sentence, wrapped and not cut off."""
        summaries = []
        for name in COMMANDS:
            command = self.get_command(ctx, name)
            assert command is not None
            summaries.append((name, command.get_short_help_str(_MAX_SUMMARY_LENGTH)))
        with formatter.section("Commands"):
            formatter.write_dl(summaries)

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command, and turn what it raises on purpose into a message and the exit status 1."""
        with warnings.catch_warnings():
            warnings.simplefilter("default", MlglmWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except MlglmError as error:
                raise click.ClickException(str(error)) from error
            except BrokenPipeError:
                raise  # click ends quietly where the output's reader has gone
            except OSError as error:
                raise click.ClickException(f"{error.filename or 'A file'}: {error.strerror or error}.") from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="obspy-mlglm")
def main() -> None:
    """Seismic magnitudes, with noisy and clipped records kept as bounds. Start with: mlglm demo --out DIR"""
    # A console that lacks Δ or σ must not stop a finished job.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
