"""Whether a data set is audited with the right season. A wrong one flatters every model beside the baseline."""

from ..data.panel import Panel
from ..data.seasons import best_season, relative_errors
from ..data.windows import Task
from ..summary import Finding
from ..wording import percent
from . import codes

_FAR_BETTER = 0.7  # times the error. A weekly pattern on top of a daily one seldom gains that much
_NEAR = 0.1  # the share of error by which a shorter season may be worse, and still be the one to name


def season_findings(panel: Panel, task: Task) -> list[Finding]:
    """A season of 1 is never named: that a trend outweighs the season does not make the season wrong."""
    errors = relative_errors(panel, task.season, task.horizon)
    better = {season: error for season, error in errors.items() if season > 1 and error < _FAR_BETTER}
    if not better:
        return []
    season = best_season(better, _NEAR)
    return [
        codes.SEASON_MISMATCH.finding(
            f"A season of {season} fits far better than {task.season}: it lowers the seasonal naive's error by "
            f"{percent(1 - better[season])}. So the baselines are weaker, and MASE lower, than they should be.",
            advice=f"Set `season: {season}`.",
        )
    ]
