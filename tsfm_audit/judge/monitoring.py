"""From a manifest of logged forecasts to the monitor's record."""

from ..core.errors import InputError
from ..decisions.alarms import MonitorRecord, Watch, alarms_of, tracks_of, watched_of
from ..inference.standard_errors import ALPHA
from ..report.text.alarms import with_words
from ..report.text.findings import worded
from ..store.manifest import Manifest
from .dataset import describe_data
from .reading import suspicions_of

# Findings that concern only the scaled scores, or what every log has: forecasts whose time has not yet come.
_OF_SCORES = ("season-mismatch", "season-too-long", "missing-values")


def watch(manifest: Manifest, period: int) -> Watch:
    datasets = []
    for data in manifest.datasets:
        own = [one for one in manifest.forecasts if one.variant.dataset == data.name]
        for model, suspicion in suspicions_of(data, own).items():  # an alarm would blame the model for it
            finding = worded(suspicion)
            raise InputError(f"model {model!r} is not watched (suspect-reading). {finding.message} {finding.advice}")
        info = describe_data(data, own)
        notes = dict.fromkeys([*info.findings, *(worded(notice) for one in own for notice in one.notices)])
        datasets.append(info.model_copy(update={"findings": [one for one in notes if one.code not in _OF_SCORES]}))
    by_model = [tracks_of(one, ALPHA / len(manifest.forecasts), period) for one in manifest.forecasts]
    alarms = with_words([alarm for tracks in by_model for alarm in alarms_of(tracks)])
    lasting = [alarm for alarm in alarms if not alarm.ended]
    record = MonitorRecord(
        name=manifest.name,
        outcome="alarm" if lasting else "ok",
        alarms=lasting,
        ended_alarms=[alarm for alarm in alarms if alarm.ended],
        watched=list(map(watched_of, by_model)),
        period=period,
        failures=list(manifest.failures),
        datasets=datasets,
    )
    return Watch(record, [track for tracks in by_model for track in tracks])
