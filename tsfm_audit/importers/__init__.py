"""Forecasts that were made elsewhere, to tables of forecasts on windows."""
