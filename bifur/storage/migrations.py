"""What older formats left unsaid or unchecked."""

import json
import logging
from collections.abc import Mapping

import numpy as np
import xarray

from bifur.results.notices import Notice
from bifur.storage.identity import Groups, digest_of

logger = logging.getLogger(__name__)

_HEADER = ("kind", "format_version", "study", "versions", "seed")

# Version 1 kept only the words of a warning. These are the openings of those on which results depend.
_VERSION_1_NOTICES = {
    "The cycles of the exact mean field have not converged": ("unconverged", {"solutions": "cycle"}),
    "The equilibria of the exact mean field have not converged": (
        "unconverged",
        {"solutions": "equilibrium"},
    ),
    "The search for equilibria and stable cycles": ("search", {}),
    "Some special points have no counterpart in the exact mean field": ("undecided_artefacts", {}),
}


def notice_from_version_1(text: str) -> Notice:
    for opening, (kind, facts) in _VERSION_1_NOTICES.items():
        if text.startswith(opening):
            return Notice(text, kind, **facts)
    return Notice(text)


def check_version_1(groups: Groups, order: Mapping[str, list[str]], digest: str, path: object) -> None:
    """Version 1 has no seal, so its digest serves as one. A ValueError if the groups do not give it.

    `order` lists each group's variables as the file does, which is how they were hashed.
    """
    kind, study = groups["/"].attrs["kind"], json.loads(groups["/"].attrs["study"])
    if kind not in ("diagram", "scan", "validation"):
        return  # how another package's groups were before writing is not known
    written = {name: _as_written(group, order[name]) for name, group in groups.items()}
    if kind != "scan":  # only a scan had its header when it was hashed
        written["/"].attrs = {key: value for key, value in written["/"].attrs.items() if key not in _HEADER}
    if digest_of(written, study) == digest:
        return
    if kind != "scan" or study:
        raise ValueError("it fails its checksum")
    # A script's axis names were hashed with their Python class, which the file does not record.
    logger.warning(
        "%s fails its checksum. It is damaged, unless its script named the axes by NumPy strings or members "
        "of an enum. Running the scan again rebuilds it from its stored points.",
        path,
    )


def _as_written(group: xarray.Dataset, order: list[str]) -> xarray.Dataset:
    attributes = {k: v.item() if isinstance(v, np.generic) else v for k, v in group.attrs.items()}
    return xarray.Dataset({name: group.variables[name] for name in order}, attrs=attributes)
