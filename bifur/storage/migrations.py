"""What older formats left unsaid."""

from bifur.results.notices import Notice

# Version 1 kept only the words of a warning. These are the openings of those on which results depend.
_VERSION_1_NOTICES = {
    "The cycles of the exact mean field have not converged": ("unconverged", {"solutions": "cycle"}),
    "The equilibria of the exact mean field have not converged": (
        "unconverged",
        {"solutions": "equilibrium"},
    ),
    "Some special points have no counterpart in the exact mean field": ("undecided_artefacts", {}),
}


def notice_from_version_1(text: str) -> Notice:
    for opening, (kind, facts) in _VERSION_1_NOTICES.items():
        if text.startswith(opening):
            return Notice(text, kind, **facts)
    return Notice(text)
