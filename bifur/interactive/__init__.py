"""A diagram as one offline page. It loads no Matplotlib, so the command can write it while the figures are drawn."""
