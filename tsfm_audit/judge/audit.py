"""From a manifest of forecasts to the summary and the tables of an audit."""

from collections.abc import Iterator
from platform import python_version
from typing import Any, NamedTuple

from ..config.backtest import room_beyond
from ..config.scoring import Limits, breaks
from ..core.files import package_version
from ..core.notices import Notice
from ..core.summary import Breach, Choice, ModelInfo, Result, Selection, Summary, Sweep
from ..decisions.pick import Pick, Results, advise, choose, contenders_in
from ..decisions.ranking import Ranking
from ..decisions.standings import choose_across, results_of, results_on, standings_in
from ..decisions.sweeps import keep_of, sweep_points, training_runs
from ..inference.evidence import Evidence
from ..report.plots.data import Details, details_of
from ..report.text.pick import NO_RESULT, reason_to_keep, reasons, say_all
from ..report.text.results import account, pooled_account
from ..scores.table import SCORES
from ..store.manifest import Manifest
from ..store.portable import portable
from .dataset import describe_data
from .reading import suspicions_of
from .result import Scorer, result_of
from .tables import Tables, stacked, tables_of


class Judgement(NamedTuple):
    summary: Summary
    evidence: list[Evidence]  # of each result
    details: list[Details]  # likewise
    tables: Tables


def judge(manifest: Manifest) -> Judgement:
    baseline = manifest.scoring.baseline or _seasonal_naive(manifest.models)
    dummies = [model.name for model in manifest.models if model.dummy]
    datasets, rankings, results, evidence, details, tables = [], [], [], [], [], []
    for data in manifest.datasets:
        variants = [one for one in manifest.forecasts if one.variant.dataset == data.name]
        datasets.append(describe_data(data, variants, [one for one in manifest.skipped if one.dataset == data.name]))
        if not variants:
            continue
        scorer, suspicions = Scorer(data.windows, variants), suspicions_of(data, variants)
        by_label = {one.variant.label: scorer.score(one, suspicions.get(one.variant.model)) for one in variants}
        ranking = Ranking(data.name, by_label)
        rankings.append(ranking)
        room = room_beyond(data.settings, data.windows) if data.settings else None
        for forecasts, scored in zip(variants, ranking.scored.values(), strict=True):
            results.append(
                result_of(forecasts, ranking, baseline, dummies, room if forecasts.present is None else None)
            )
            evidence.append(scored.evidence)
            tables.append(tables_of(results[-1], scored.as_weighted or scored))
            details.append(details_of(scored, forecasts.read, tables[-1].by_group))
    scorings = [one.grid.scoring for one in manifest.forecasts]
    are_scored_alike = scorings and all(scoring == scorings[0] for scoring in scorings)
    packages = ("tsfm-audit", "numpy", "scipy", "pandas")
    summary = Summary(
        name=manifest.name,
        results=results,
        failures=list(manifest.failures),
        breaches=[breach for result in results for breach in _breaches(result, manifest.limits[result.model])],
        selection=selection_of(rankings, results, [data.name for data in datasets], baseline),
        sweeps=[sweep for one in rankings for sweep in _sweeps(one, results_on(one.dataset, results), manifest.models)],
        datasets=datasets,
        models=manifest.models,
        heads=list(manifest.heads),
        scoring=scorings[0] if are_scored_alike else manifest.scoring,
        seed=manifest.config.get("seed"),
        versions={"python": python_version()} | {package: package_version(package) for package in packages},
        config=manifest.config,
    )
    return Judgement(portable(summary), evidence, details, stacked(tables))


def choice_of(ranking: Ranking, results: Results) -> tuple[Choice, Pick]:
    contenders = contenders_in(ranking)
    pick = choose(ranking, results, contenders)
    choice = Choice(
        dataset=ranking.dataset,
        score=ranking.score.name,
        points=max(contender.points for contender in contenders[1:] or contenders),
        best=pick.label,
        contenders=contenders,
        pick=pick.label,
        use=pick.use,
        recommended=pick.recommended,
        **reasons(pick, account(results[pick.label])),
    )
    return choice, pick


def selection_of(
    rankings: list[Ranking], results: list[Result], datasets: list[str], baseline: str | None
) -> Selection:
    """`rankings` are of those of the `datasets` that have a result. `baseline` is the model that skill is against."""
    chosen = [choice_of(ranking, results_on(ranking.dataset, results)) for ranking in rankings]
    choices, standings = [choice for choice, _ in chosen], standings_in(rankings, results, baseline)
    known: dict[str, Any] = {"choices": choices, "standings": standings, "baseline": baseline}
    if not chosen:
        return Selection(
            **known, pick=None, use=None, recommended=None, reason=NO_RESULT, why="", because="", advice=""
        )
    pick = chosen[0][1] if len(chosen) == 1 else choose_across(rankings, results, choices, standings)
    if lacking := [name for name in datasets if not results_on(name, results)]:
        pick = pick._replace(recommended=None, advice=[*pick.advice, Notice("no result on one", dataset=lacking[0])])
    own, standing = results_of(pick.label, results), next(one for one in standings if one.label == pick.label)
    held = account(own[0]) if len(chosen) == 1 else pooled_account(own, standing)
    known |= {"pick": pick.label, "use": pick.use, "advised": pick.advised, "recommended": pick.recommended}
    return Selection(**known, **reasons(pick, held))


def _sweeps(ranking: Ranking, results: Results, models: list[ModelInfo]) -> Iterator[Sweep]:
    for name, steps in training_runs(ranking, results, models).items():
        kept = keep_of(steps, ranking, results)
        held = results[kept.label].usual_coverage
        assert held is not None
        use, advised, advice = advise(ranking, results, kept.label)
        yield Sweep(
            name=name,
            dataset=ranking.dataset,
            nominal=held.nominal,
            score=ranking.score.name,
            points=sweep_points(steps, ranking, held.nominal),
            slipped_at=kept.slipped_at,
            keep=kept.label,
            advised=advised,
            use=use,
            advice=say_all([advice]),
            **reason_to_keep(results[kept.label], kept.why),
        )


def _breaches(result: Result, limits: Limits) -> Iterator[Breach]:
    for score, limit in limits.model_dump(exclude_none=True).items():
        value = None if result.is_suspect else result.metrics[score].value
        if breaks(SCORES[score], value, limit):
            yield Breach(dataset=result.dataset, label=result.label, score=score, value=value, limit=limit)


def _seasonal_naive(models: list[ModelInfo]) -> str | None:
    for model in models:
        if "".join(filter(str.isalpha, (model.adapter or model.name).lower())) == "seasonalnaive":
            return model.name
    return None
