"""A module for each subject that is plotted, on the layout of `_figure`."""
