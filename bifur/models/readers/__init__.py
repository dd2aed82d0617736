"""Build models from equation text, XPPAUT files, SymPy expressions and Python functions."""
