"""The entry point. Commands import what they need when they run, so that each starts fast."""

import gc
import os
import sys
from typing import Any

import click

from cocval.cli import batch, diff, setting_up, sweep, valuing
from cocval.cli.terminal import say
from cocval.problems import InputError
from cocval.version import __version__

BAD_INPUT = 2
INTERRUPTED = 130


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            for problem in error.problems:
                say(str(problem))
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            say("Interrupted.")
            # A normal exit would wait for each thread to finish its block.
            os._exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="cocval", message="%(prog)s %(version)s")
def cli() -> None:
    """Values insurance liabilities by the multi-period cost-of-capital method.

    Start with `cocval init`, then `cocval value model.yaml`.
    """


for module in (valuing, sweep, diff, batch, setting_up):
    for command in vars(module).values():
        if isinstance(command, click.Command):
            cli.add_command(command)


def main() -> None:
    # cocval runs its own threads. One BLAS thread starts faster, and gives the same digits on any number of cores.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Looking for plug-ins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Start-up makes many objects and almost no garbage; looking for it that often costs a tenth of a short run.
    gc.set_threshold(200_000)
    try:
        cli(prog_name="cocval")
    finally:
        gc.freeze()
