"""What a run starts from, a file each: units, forecast, scenarios, history and the like."""
