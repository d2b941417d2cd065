"""The command line. Each command imports what it needs, so that --help is quick."""

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError, ModelError
from ..core.memory import collect_seldom

if TYPE_CHECKING:
    from ..api.audit import Audit

GATE_FAILED, BAD_INPUT, MODEL_FAILED, UNDECIDED = 1, 2, 3, 4

app = typer.Typer(
    help="Find out whether a forecasting model's uncertainty can be trusted.\n\n"
    "Exit status: 0 done or passed, 1 gate failed or alarm, 2 bad input, 3 a model failed, 4 the gate cannot decide.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The output folder. Default: reports/NAME.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. May be repeated.")
]
AllowCode = Annotated[bool, typer.Option("--allow-code", help="Let the config run code.")]
ModelNames = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="With a data file: an adapter, a hub id or a folder to audit. May be repeated."),
]


def _print_version(asked: bool) -> None:
    if asked:
        from .. import __version__

        print(f"tsfm-audit {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    config: Annotated[Path, typer.Argument(metavar="CONFIG|DATA", help="A YAML config, or a data file.")],
    out: Out = None,
    overrides: Overrides = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the config and show the work.")] = False,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Forecast in N local processes.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Forecast on a Dask cluster.")] = None,
    allow_code: AllowCode = False,
    model: ModelNames = None,
) -> None:
    """Audit the models of a config, or audit a data file, and write a report."""
    from ..api.init import Models, request_of
    from ..api.run import run
    from ..produce.plan import make_plan, split_failures
    from .listings import print_plan

    if dry_run:
        request = request_of(config, out, overrides or (), Models(model or (), allow_code, dry=True))
        plan = make_plan(
            request.config, allow_code=allow_code, local=not scheduler, dry=True, failures=request.failures
        )
        print_plan(plan)
        failures, _ = split_failures(plan.failures, plan.config)
        raise typer.Exit(MODEL_FAILED if failures else 0)
    where: dict[str, Any] = {"out": out, "workers": workers, "scheduler": scheduler}
    _finish(run(config, overrides=overrides or (), allow_code=allow_code, models=model or (), **where))


@app.command()
def score(
    forecasts: Annotated[Path, typer.Argument(help="A file of forecasts.")],
    data: Annotated[Path | None, typer.Option(metavar="FILE", help="The history and the actuals.")] = None,
    out: Out = None,
    overrides: Overrides = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how the files are read, and stop.")] = False,
) -> None:
    """Audit forecasts that were made elsewhere."""
    from ..api.output_folder import default_folder
    from ..api.score import imported_with, score_with
    from ..config.load import overridden
    from ..config.schema import ScoreSettings
    from ..core.files import stem
    from .listings import print_import

    settings = overridden({}, overrides or ())
    if dry_run:
        manifest, _ = imported_with(forecasts, data, settings, ScoreSettings)
        print_import(manifest)
        raise typer.Exit(MODEL_FAILED if manifest.failures else 0)
    _finish(score_with(forecasts, data, out or default_folder(stem(forecasts)), settings))


@app.command()
def forecast(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of `run`.")],
    data: Annotated[Path | None, typer.Option(metavar="FILE", help="Newer data. Default: the audit's file.")] = None,
    variant: Annotated[str | None, typer.Option(metavar="LABEL", help="In place of the audit's pick.")] = None,
    dataset: Annotated[str | None, typer.Option(metavar="NAME", help="If the audit has several.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="CSV or Parquet. Default: print it.")] = None,
    allow_code: AllowCode = False,
) -> None:
    """Forecast from the end of the data, with an audit's pick and its repair."""
    from ..api.forecast import check_file, forecast_with, write_file
    from ..core.terminal import warn
    from .results import print_forecast

    if out:
        check_file(out)
    try:
        frame, notices = forecast_with(folder, data, variant, dataset, allow_code=allow_code)
    except ModelError as error:
        warn(str(error), label="error")
        raise typer.Exit(MODEL_FAILED) from None
    if out:
        write_file(frame, out)
    print_forecast(frame, notices, out)


@app.command()
def monitor(
    forecasts: Annotated[Path, typer.Argument(help="The log of forecasts: a file, or a folder of them.")],
    data: Annotated[Path | None, typer.Option(metavar="FILE", help="The actuals so far.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: reports/NAME-monitor.")] = None,
    overrides: Overrides = None,
) -> None:
    """Raise an alarm if deployed intervals have stopped holding."""
    from ..api.monitor import monitor_with
    from ..api.output_folder import default_folder
    from ..config.load import overridden
    from ..core.files import stem
    from .results import print_monitoring

    folder = out or default_folder(f"{stem(forecasts)}-monitor")
    record = monitor_with(forecasts, data, folder, overridden({}, overrides or ()))._record
    print_monitoring(record, folder / "report.html")
    raise typer.Exit(GATE_FAILED if record.alarms else MODEL_FAILED if record.failures else 0)


@app.command()
def compare(
    baseline: Annotated[Path, typer.Argument(help="The output folder to measure against.")],
    candidate: Annotated[Path, typer.Argument(help="The output folder to test.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")] = Path("reports/comparison"),
    tolerance: Annotated[
        list[str] | None, typer.Option(metavar="SCORE=VALUE", help="For pce, cce, crps or mase.")
    ] = None,
    model: Annotated[list[str] | None, typer.Option(metavar="NAME|OLD=NEW", help="Check only these.")] = None,
    peer: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="A run as good as the baseline. May be repeated.")
    ] = None,
    shared_windows: Annotated[
        bool, typer.Option("--shared-windows", help="Compare on the windows that both runs have.")
    ] = False,
) -> None:
    """Test whether a candidate is worse than a baseline."""
    from ..api.compare import compare
    from ..decisions.gate.checks import Gate
    from .results import print_gate

    limits = dict(text.partition("=")[::2] for text in tolerance or ())
    comparison = compare(
        baseline,
        candidate,
        out=out,
        tolerance=limits,
        models=model or (),
        peers=peer or (),
        shared_windows=shared_windows,
    )
    print_gate(Gate.model_validate(comparison.summary), out / "report.html")
    raise typer.Exit({"pass": 0, "fail": GATE_FAILED, "undecided": UNDECIDED}[comparison.outcome])


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="An output folder.")],
    figures: Annotated[str | None, typer.Option(metavar="pdf|png|svg", help="Also write DIR/figures/.")] = None,
) -> None:
    """Rebuild a report, without running a model."""
    from ..api.output_folder import rebuild_report
    from ..core.terminal import say

    written = rebuild_report(folder, figures)
    if figures:
        say(f"Wrote {len(written)} figures to {folder / 'figures'}")
    say(f"Report: {folder / 'report.html'}")


@app.command()
def init(
    data: Annotated[Path | None, typer.Argument(help="Your data. Default: built-in series.")] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The config to write.")] = Path("config.yaml"),
    overrides: Overrides = None,
    allow_code: AllowCode = False,
    model: ModelNames = None,
) -> None:
    """Write a short config that runs as it is."""
    from ..api.init import Models, write_starter
    from ..config.load import overridden
    from ..core.terminal import say

    write_starter(out, data, overridden({}, overrides or ()), Models(model or (), allow_code))
    say(f"Wrote {out}. Next: tsfm-audit run {out}")


@app.command("list")
def list_choices() -> None:
    """Show the adapters, the heads and the built-in data sets."""
    from .listings import print_choices

    print_choices()


def _finish(audit: "Audit") -> None:
    from .results import print_audit

    summary = audit._record
    print_audit(summary, Path(audit.folder or "") / "report.html")
    raise typer.Exit(MODEL_FAILED if summary.failures else GATE_FAILED if summary.breaches else 0)


def main() -> None:
    collect_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show must not end the run
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        from ..core.terminal import warn

        warn(str(error), label="error")
        sys.exit(BAD_INPUT)
