"""The colours that printed figures and the interactive page share."""

# The palette of Okabe and Ito, which readers with any common colour blindness tell apart.
BLACK, ORANGE, SKY, GREEN = "#000000", "#E69F00", "#56B4E9", "#009E73"
YELLOW, BLUE, VERMILION, PURPLE = "#F0E442", "#0072B2", "#D55E00", "#CC79A7"
GREY = "#666666"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)

EQUILIBRIUM, CYCLE, EXACT = BLACK, BLUE, BLACK
CURVES = {"hopf": VERMILION, "fold": BLACK, "cycle_fold": BLUE, "period_doubling": GREEN, "torus": PURPLE}
CURVES |= {"homoclinic": ORANGE, "snic": ORANGE, "branch_point": GREY, "cycle_branch_point": SKY}
ATTRACTORS = {"chaotic": VERMILION, "quasiperiodic": GREEN, "undetermined": GREY, "unbounded": GREY}
# Pale, so that curves and text stay legible on them.
BISTABLE_FILL = "#FCF0D6"
REGIMES = {
    "asynchronous": "#F4F4F4",
    "steady": "#F4F4F4",
    "oscillating": "#D3E9F8",
    "bistable": "#FADFA6",
    "multistable": "#EBC6DB",
    "no stable state found": "#C4E6DA",
    "unknown": "#CCCCCC",
}
