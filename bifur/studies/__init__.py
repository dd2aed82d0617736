"""Study files: one run, written down."""
