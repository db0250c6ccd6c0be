"""The `pvwatch` command. Each subcommand is a module here, imported only when it is called."""

import importlib
from typing import Any, Final

import click

COMMANDS: Final = {
    "demo": "Watch a simulated fleet, with the status page.",
    "start": "Monitor this folder's fleet, or begin a new one on the pages.",
    "init": "Draft a fleet file from a logger's or portal's export.",
    "import": "Add or update a fleet file's sites from a spreadsheet.",
    "replay": "Run files through the monitor, into a data folder.",
    "run": "Monitor a fleet, in one process or on Kafka.",
    "send": "Publish files as telemetry.",
    "backfill": "Add older history to a data folder, also one in use.",
    "correct": "Correct a rating, a price or a budget of past days.",
    "changes": "List how sites have changed, and their corrections.",
    "backup": "Copy a data folder, also one in use.",
    "digest": "Say what is new, open, fixed and costly.",
    "routes": "Check a routes file: who hears of which sites.",
    "passwd": "Add a login to a file of users.",
    "export": "Write a data folder's incidents.jsonl and daily.csv.",
    "report": "Write the performance report.",
    "portfolio": "Print the sites' totals and the worst sites, also as CSV.",
    "owner-reports": "Write or send a month's report for each owner.",
    "iv": "Judge I-V curves from a tracer.",
    "infrared": "Judge the temperatures of an infrared survey.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = f"streams.cli.{cmd_name.replace('-', '_')}"
        command: click.Command = importlib.import_module(module).command
        command.name = cmd_name
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise  # click knows what to do
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}") from error
        except Exception as error:
            from detectors.fleet.file import FleetError
            from streams.errors import InputError

            if isinstance(error, FleetError | InputError):
                raise click.ClickException(str(error)) from error
            raise


@click.group("pvwatch", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pvwatch")
def main() -> None:
    """Watch photovoltaic fleets: which unit is losing energy, why, and how much."""
