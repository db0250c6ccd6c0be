"""`pvwatch report`."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Final

import click

from detectors.evaluation.terms import Terms
from streams.cli import choice, field_options, options
from streams.cli.field_options import Finite
from streams.errors import InputError

_DEFAULTS: Final = Terms()


def _percent(name: str, default: float, help: str) -> click.Option:
    return click.Option(
        [name],
        type=Finite(0, 100),
        default=round(100 * default),
        show_default=True,
        metavar="PERCENT",
        help=help,
    )


@click.command(
    params=[
        _percent("--tolerance", _DEFAULTS.tolerance, "An index passes within this of 100%."),
        _percent("--sensor-uncertainty", _DEFAULTS.sensor_uncertainty, "Of the irradiance."),
        _percent("--meter-uncertainty", _DEFAULTS.meter_uncertainty, "Of the AC energy."),
    ]
)
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--out", required=True, type=options.FILE, help="The HTML file to write.")
@click.option("--json", "json_out", type=options.FILE, help="Also write the figures as JSON.")
@choice.sites
@choice.dates
@click.option(
    "--baseline",
    type=(choice.DATE, choice.DATE),
    metavar="FROM TO",
    help="Expect what a regression frozen on these days gives, in place of the physical model.",
)
@click.option(
    "--model",
    "model_file",
    type=options.FILE,
    help="Expect what the contract does: a PVsyst hourly file, or a plain table.",
)
@click.option(
    "--insulation-limit",
    type=Finite(0),
    default=round(_DEFAULTS.insulation_limit),
    show_default=True,
    metavar="OHMS",
    help="The least acceptable insulation resistance.",
)
@click.option(
    "--iv",
    "iv_files",
    type=click.Path(path_type=Path),
    multiple=True,
    help="A file of I-V curves, or a folder of them. May be repeated.",
)
@field_options.tracing
@click.option("--infrared", "infrared_file", type=options.FILE, help="An infrared survey's table.")
@options.store
def command(
    folder: Path,
    store: str | None,
    out: Path,
    json_out: Path | None,
    ids: tuple[str, ...],
    owners: tuple[str, ...],
    labels: tuple[tuple[str, str], ...],
    first: datetime | None,
    last: datetime | None,
    baseline: tuple[datetime, datetime] | None,
    model_file: Path | None,
    iv_files: tuple[Path, ...],
    traced: field_options.Tracing,
    infrared_file: Path | None,
    tolerance: float,
    sensor_uncertainty: float,
    meter_uncertainty: float,
    insulation_limit: float,
) -> None:
    """Write the performance report: did the plant deliver, and where did the rest go?"""
    options.collect_seldom()
    from detectors.evaluation.evaluate import Evaluation
    from detectors.evaluation.field.infrared import infrared
    from streams import report
    from streams.report.inputs.infrared_file import read_spots
    from streams.report.summary import answer
    from streams.store import Store, portfolio

    period = choice.days(first, last, "--from", "--to")
    frozen = (baseline[0].date(), baseline[1].date()) if baseline else None
    if baseline:
        choice.days(*baseline, "--baseline", "its end")
    if baseline and model_file:
        raise InputError("--baseline and --model are two models; give one")
    if traced.given and not iv_files:
        raise InputError("a module and its conditions describe I-V curves; give those with --iv")
    curve_files = [file for path in iv_files for file in _files_in(path)]
    targets = field_options.targets([*curve_files, model_file, infrared_file], out, json_out)
    curves = traced.survey(curve_files) if curve_files else None
    thermal = infrared(infrared_file.name, read_spots(infrared_file)) if infrared_file else None
    terms = Terms(
        tolerance=tolerance / 100,
        sensor_uncertainty=sensor_uncertainty / 100,
        meter_uncertainty=meter_uncertainty / 100,
        insulation_limit=insulation_limit,
    )
    findings, headlines = {}, []

    def evaluations(source: Store) -> Iterator[tuple[Evaluation, report.Booked]]:
        """One site at a time, since a year of one takes hundreds of megabytes."""
        sites = portfolio.choose(source.sites(), ids, owners, labels)
        if (model_file or curves or thermal) and len(sites) > 1:
            raise InputError("--model, --iv and --infrared are of one site; name it with --site")
        for each in sites:
            try:
                evaluation = report.evaluate_site(source, each, terms, *period, frozen, model_file)
            except report.EmptyPeriod as reason:
                if len(sites) == 1:
                    raise
                click.echo(f"Left out {reason}", err=True)
                continue
            evaluation = evaluation.with_field_tests(curves, thermal)
            booked = report.booked(source, each, evaluation.findings)
            findings[each.id] = evaluation.findings, booked
            headlines.append(f"{each.id}: {answer(each, evaluation.findings).headline}")
            yield evaluation, booked
        if not findings:
            raise InputError("no site has readings in that period")

    with Store.open(store or folder) as source:
        page = report.to_html(evaluations(source))
    out.write_bytes(page.encode())
    if json_out:
        json_out.write_bytes(report.to_json(findings))
    click.echo("\n".join([*headlines, *(f"Wrote {path}" for path in targets)]))


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.iterdir() if file.is_file() and file.name[0] != ".")
    if not files:
        raise InputError(f"{path} has no files in it")
    return files
