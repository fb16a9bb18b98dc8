"""Forecast errors as a history showed them, and how they apply to a case."""
