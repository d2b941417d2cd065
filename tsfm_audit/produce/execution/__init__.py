"""Make the forecasts that the store lacks, here or on other processes."""
