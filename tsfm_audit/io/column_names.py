"""The names that columns usually have, by their role."""

# These win over a role's other names. Two of the others in one table are ambiguous.
LEADING = {"id": ("uniqueid", "itemid", "seriesname"), "time": ("ds",), "value": ("y", "target")}
ID_NAMES = (
    "unique_id", "item_id", "series_id", "series_name", "series", "ts_id", "id", "item", "name", "location", "ticker",
    "symbol", "sku",
)  # fmt: skip
NO_ID = "y"  # names the one series of a table without ids
TIME_NAMES = (
    "ds", "timestamp", "datetime", "date", "time", "target_end_date", "target_date", "period", "t",
    "step", "time_idx",
)  # fmt: skip
VALUE_NAMES = ("y", "target", "value", "values", "actual", "observed", "observation", "oracle_value")
CALENDAR_NAMES = ("year", "quarter", "month", "week", "day", "weekday", "day_of_week", "day_of_year", "hour", "minute")
TARGET_NAMES = ("target", "target_variable", "target_type")  # as text, they say what a hub's row measures
TASK_NAMES = ("location", "age_group", "scenario_id")  # what else sets a hub's series apart
REVISION_NAMES = ("as_of", "as_of_date", "issue", "issue_date", "vintage", "vintage_date", "realtime_start")

# Of forecasts only.
CUTOFF_NAMES = ("cutoff", "cutoff_date", "cutoff_time", "origin", "forecast_origin")
ROUND_NAMES = ("reference_date", "origin_date", "forecast_date")  # when a hub's forecasts were due
START_NAMES = ("backtestwindow_start_time",)  # a window's first step, in Amazon's backtests
FORECAST_TIME_NAMES = (*TIME_NAMES, "forecast_timestamp")
EITHER_TIME_NAMES = ("forecast_date", "date", "datetime", "timestamp", "time")  # of the origin, or of what is forecast
LEAD_NAMES = ("horizon", "forecast_horizon", "lead", "lead_time", "steps_ahead", "step_ahead", "ahead", "h", "fh")
MODEL_NAMES = ("model", "model_id", ".model")
TYPE_NAMES = ("output_type", "type")
LEVEL_NAMES = ("output_type_id", "quantile_level", "quantile")
DRAW_NAMES = ("sample_id",)
OTHER_DRAW_NAMES = ("draw", ".draw", "sample", "ensemble", "member", "ensemble_member", "parameter", ".rep", "path")
FORECAST_NAMES = ("value", "predicted", "prediction")
ACTUAL_NAMES = (
    "y", "actual", "observed", "observation", "oracle_value", "target", "target_value", "true_value", "actuals",
    "y_true", "truth", "obs", "realised", "realized",
)  # fmt: skip
