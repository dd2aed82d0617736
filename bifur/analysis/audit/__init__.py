"""Checks a diagram by facts that hold however it was found, and repairs what fails.

Step control is heuristic, and will sometimes slip. `flaws` states what must hold along a path and `tracing` goes
over a stretch again where it does not. `overlaps` finds what is listed twice, and `gaps` what attracts where
nothing listed does.
"""
