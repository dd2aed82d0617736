"""The course of a diagram in one parameter: the model's own branches, a search for others, and the audit."""

from bifur.analysis.audit.census import Census
from bifur.analysis.audit.gaps import GapSurvey
from bifur.analysis.audit.overlaps import remove_overlaps
from bifur.analysis.candidates import candidates, mirror_images, searched_values
from bifur.analysis.explorer import Explorer
from bifur.analysis.seeds import first_solutions
from bifur.continuation.forced import locked_cycles

# Shares of the work. Attractors come first: until the gaps have been simulated, one path of cycles may take only
# the first of these, and the second and third are kept back from the connected branches and from the search.
_ONE_PATH, _KEPT_FOR_SEARCH, _KEPT_FOR_GAPS = 0.2, 0.65, 0.55
# And the gaps leave this much, and the census this to branches that wait.
_KEPT_FOR_CENSUS, _KEPT_FOR_LAST = 0.3, 0.1
# For the Hopf points that wait behind a costly branch: later stages may leave them nothing.
_FIRST_TURNS = 0.05


def survey(explorer: Explorer, gaps: GapSurvey, rounds: int, sweep: int) -> None:
    """Fill the explorer's atlas and the survey of its gaps.

    The census makes so many `rounds` at most, and isolas are sought at `sweep` values.
    A fault in one stage does not stop the others.
    """
    settings, atlas, total = explorer.settings, explorer.atlas, explorer.family.budget.total
    explorer.allowance, explorer.reserve = _ONE_PATH * total, _KEPT_FOR_SEARCH * total
    for seed in first_solutions(explorer.model, explorer.family, atlas.warn):
        with atlas.contained("following a branch"):
            explorer.adopt(seed)
    with atlas.contained("following a branch"):
        explorer.start_hopf_branches(_FIRST_TURNS * total)
    if settings.search:
        explorer.reserve = _KEPT_FOR_GAPS * total
        with atlas.contained("searching for branches"):
            for seed in candidates(explorer, sweep):
                if explorer.is_full():
                    break
                with atlas.contained("following a branch"):
                    if not explorer.model._amounts or explorer.allows(seed):
                        explorer.adopt(seed)
    if settings.search and settings.cycles:
        census = Census(explorer, gaps)
        with atlas.contained("simulating"):
            if explorer.may_have_cycles:
                census.first_round(searched_values(explorer))
        explorer.reserve = _KEPT_FOR_CENSUS * total
        with atlas.contained("simulating"):
            gaps.run(settings.at)
        explorer.reserve = _KEPT_FOR_LAST * total
        with atlas.contained("looking for Arnold tongues"):
            for seed in locked_cycles(explorer.family, sorted(gaps.unlocked, key=lambda entry: entry[0])):
                if not explorer.is_full() and explorer.allows(seed):
                    explorer.adopt(seed)
        with atlas.contained("simulating"):
            census.later_rounds(rounds * explorer.may_have_cycles)
        census.windows.report()
    if settings.search:
        with atlas.contained("following mirror images"):
            for seed in mirror_images(explorer):
                if explorer.is_full():
                    break
                if explorer.allows(seed):
                    explorer.adopt_attractor(seed, share=_ONE_PATH)
    with atlas.contained("following a branch"):
        explorer.resume()
    with atlas.contained("looking for what is listed twice"):
        remove_overlaps(atlas)
    explorer.report_unstarted()
