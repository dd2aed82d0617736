"""From measurements to verdicts. Nothing here simulates; docs/verdicts.md states the rules.

`evidence` gathers a claim's numbers into a record of `findings`, `decisions` turns that into a `Decision`,
and `wording` turns that into a `Verdict`. The three share only those records, and `judgement` joins them.
"""
