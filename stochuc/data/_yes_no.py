"""The words that a table may use for yes and no."""

YES_NO = {
    **dict.fromkeys(("1", "yes", "y", "true", "on"), 1),
    **dict.fromkeys(("0", "no", "n", "false", "off"), 0),
}
