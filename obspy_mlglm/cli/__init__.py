"""The command ``mlglm``: argument parsing and printing only."""

import sys
import warnings
from importlib import import_module
from typing import Any

import click

from obspy_mlglm.core.errors import MlglmError, MlglmWarning
from obspy_mlglm.version import __version__

#: Each command's module. It is imported when the command is used, and holds it as ``<name>_command``.
_COMMANDS = {
    "demo": "magnitudes",
    "run": "magnitudes",
    "measure": "magnitudes",
    "station": "readings",
    "network": "readings",
    "invert": "readings",
    "regress": "regression",
    "yield": "regression",
    "ml-scale": "ml_scale",
    "mag2": "ml_scale",
    "lg-q": "lg",
    "lg-invert": "lg",
    "tstar": "tstar",
    "source-ratio": "stepwise",
    "stepwise": "stepwise",
    "map": "maps",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in _COMMANDS:
            return None
        return getattr(import_module(f"{__name__}.{_COMMANDS[name]}"), f"{name.replace('-', '_')}_command")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Each command's first sentence, wrapped and not cut off."""
        commands = [(name, self.get_command(ctx, name)) for name in _COMMANDS]
        with formatter.section("Commands"):
            formatter.write_dl([(name, command.get_short_help_str(200)) for name, command in commands if command])

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", MlglmWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except MlglmError as error:
                raise click.ClickException(str(error)) from error
            except BrokenPipeError:
                raise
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
