"""From measurements to verdicts. Nothing here simulates; docs/verdicts.md states the rules."""
