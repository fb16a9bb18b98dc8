"""An operator's record of forecasts and actual values, from one file or many."""
