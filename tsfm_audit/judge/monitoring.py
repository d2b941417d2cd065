"""From a manifest of logged forecasts to the monitor's record."""

from collections.abc import Sequence

from ..core.errors import InputError
from ..core.notices import Notice
from ..core.summary import Failure, Finding
from ..decisions.alarms import MonitorRecord, Track, Watch, alarms_of, began_well, tracks_of, watched_of
from ..inference.standard_errors import ALPHA
from ..report.text.alarms import with_words
from ..report.text.findings import worded
from ..store.manifest import Manifest
from .dataset import describe_data
from .reading import suspicions_of

# Findings that concern only the scaled scores, or what every log has: forecasts whose time has not yet come.
_OF_SCORES = ("season-mismatch", "season-too-long", "missing-values")
_MAY_BE_A_BREAK = ("suspect-reading/scale", "suspect-reading/standardised")


def watch(manifest: Manifest, period: int) -> Watch:
    datasets, by_model, unwatched = [], [], list[Failure]()
    for data in manifest.datasets:
        own = [one for one in manifest.forecasts if one.variant.dataset == data.name]
        suspicions, info = suspicions_of(data, own), describe_data(data, own)
        for one in own:
            try:
                tracks = tracks_of(one, ALPHA / len(manifest.forecasts), period)
                _check_reading(tracks, suspicions.get(one.variant.model), info.findings)
                by_model.append(tracks)
            except InputError as error:
                unwatched.append(Failure(dataset=data.name, model=one.variant.model, message=str(error)))
        notes = dict.fromkeys([*info.findings, *(worded(notice) for one in own for notice in one.notices)])
        datasets.append(info.model_copy(update={"findings": [one for one in notes if one.code not in _OF_SCORES]}))
    if unwatched and not by_model:
        raise InputError(f"model {unwatched[0].model!r} is not watched: {unwatched[0].message}")
    alarms = with_words([alarm for tracks in by_model for alarm in alarms_of(tracks)])
    lasting = [alarm for alarm in alarms if not alarm.ended]
    record = MonitorRecord(
        name=manifest.name,
        outcome="alarm" if lasting else "ok",
        alarms=lasting,
        ended_alarms=[alarm for alarm in alarms if alarm.ended],
        watched=list(map(watched_of, by_model)),
        period=period,
        failures=[*manifest.failures, *unwatched],
        datasets=datasets,
    )
    return Watch(record, [track for tracks in by_model for track in tracks])


def _check_reading(tracks: list[Track], suspicion: Notice | None, findings: Sequence[Finding]) -> None:
    """Refuse to watch where an alarm might blame the model for our reading of the files."""
    if suspicion and not (suspicion.key in _MAY_BE_A_BREAK and began_well(tracks)):
        finding = worded(suspicion)
        raise InputError(f"{finding.message} {finding.advice} (suspect-reading)")
    for finding in findings:
        if finding.code == "absent-rows" and alarms_of(tracks):
            raise InputError(f"{finding.message} If they are unknown, set it to missing.")
