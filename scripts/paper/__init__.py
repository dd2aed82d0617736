"""A module for each figure of the paper: `compute` gives its data, `draw` the figure, `numbers` some rows."""
