"""What `list` and `--dry-run` print."""

from ..data.builtin import BUILTINS
from ..errors import InputError
from ..forecasts.base import DECILES
from ..models import registry
from ..report.console import print_table
from ..terminal import say, warn
from ..verdicts.caveats import data_findings
from .plan import Plan


def print_plan(plan: Plan) -> None:
    total = 0
    for data in plan.datasets:
        windows, task = data.windows, data.windows.task
        say(
            f"\n{data.name}: {len(set(windows.series.tolist())):,} series, {len(windows):,} windows, horizon "
            f"{task.horizon}, context {task.context}, stride {task.stride}, season {task.season}"
        )
        rows = []
        for job in plan.jobs:
            for done, variant in enumerate(job.variants if job.data is data else []):
                # A first pass that variants share is counted with the first of them.
                passes = len(windows) * (job.passes(job.variants[: done + 1]) - job.passes(job.variants[:done]))
                rows.append([variant.model, variant.head, variant.rollout, variant.block, f"{passes:,}"])
                total += passes
        print_table(["model", "head", "rollout", "block", "passes"], rows, text_columns=3)
        findings = [*data.findings, *data_findings(windows, windows.left_out)]
        for message in [*windows.panel.notes, *(finding.message for finding in findings)]:
            warn(f"{data.name}: {message}")
    windows_in_all, variants = (
        sum(len(d.windows) for d in plan.datasets),
        sum(len(j.variants) for j in plan.jobs),
    )
    say(f"\nIn all: {windows_in_all:,} windows, {variants} variants, {total:,} passes. Nothing was run.")
    for failure in plan.failures:
        warn(f"{failure.model} would fail on {failure.dataset}: {failure.message}", label="error")


def print_choices() -> None:
    rows: list[list[object]] = []
    for name in registry.installed("adapters"):
        try:
            adapter = registry.find_adapter(name, allow_code=False)
        except InputError as error:
            rows.append([name, str(error), "", "", "", ""])
            continue
        traits, advice = adapter.traits, registry.install_advice(adapter)
        sizes = [traits.block or "any", traits.max_context or "any", _levels(traits.levels)]
        rows.append([name, f"no: {advice}" if advice else "yes", *sizes, adapter.licence])
    print_table(["adapter", "installed", "block", "context", "levels", "licence limits"], rows, text_columns=6)
    say(f"\nBuilt-in data: {', '.join(BUILTINS)}")


def _levels(levels: tuple[float, ...] | None) -> str:
    if levels is None:
        return "any"
    return "deciles" if tuple(levels) == DECILES else f"{len(levels)}, from {levels[0]} to {levels[-1]}"
