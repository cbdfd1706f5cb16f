"""The MILP of a case as an MPS file, for any solver."""

import tempfile
from os import PathLike
from pathlib import Path

import highspy

from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.refusals import refuse_beyond_surfaces
from hydrouc_evo._tables.files import write_file
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.choice import as_case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

from .choices import Choices
from .commitment import CommitmentMilp
from .status import accepted

FORMAT = 1
MOST_TANGENTS = 2_000_000  # in all; each takes about 200 bytes of the file
_LONGEST_NAME = 60  # some readers refuse long lines, even in comments


def export_mps(
    case: Case | str | PathLike[str],
    path: str | PathLike[str],
    *,
    tangents: int = 32,
    max_switchings: int | None = None,
    objective: str | None = None,
) -> None:
    """Write the MILP of `case` to `path` in free MPS format, with `tangents` under each count's curve.

    Its solutions meet every rule, and `max_switchings` if given. Its optimum is a lower bound on the true
    cost, which more tangents bring closer. Plants and groups are numbered; comments at the top name them.
    An `objective` replaces the case's own. Only `surfaces` can be exported, and no river or limit on flow.
    """
    inputs = [] if isinstance(case, Case) else [Path(case)]
    text = mps_text(as_case(case, objective), tangents, max_switchings)
    write_file(Path(path), text, inputs=inputs)


def mps_text(case: Case, tangents: int, max_switchings: int | None) -> bytes:
    budget = Options.checked(max_switchings=max_switchings).max_switchings
    if isinstance(tangents, bool) or not isinstance(tangents, int) or tangents < 2:
        raise InputError(f"tangents ({tangents!r}) should be a whole number, at least 2")
    instance = Instance.of(case, fit_surfaces(case), budget)
    refuse_beyond_surfaces(instance, "the exported model")
    choices = Choices.of(instance, *instance.count_limits)
    if tangents * len(choices) > MOST_TANGENTS:
        raise InputError(
            f"tangents ({tangents}) for each of the {len(choices):,} counts of {case.name} pass the limit of "
            f"{MOST_TANGENTS:,} in all; at most {MOST_TANGENTS // len(choices)} fit"
        )
    model = CommitmentMilp(choices.by_stretch().evenly(tangents))
    highs = model.highs()
    lp = highs.getLp()
    lp.model_name_ = "hydrouc"
    lp.col_names_, lp.row_names_ = model.names()
    accepted(highs.passModel(lp), "the names")
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder, "model.mps")
        if highs.writeModel(str(written)) == highspy.HighsStatus.kError:
            raise InputError(f"cannot write the model by way of the temporary folder {folder}")
        return _legend(case, tangents).encode() + written.read_bytes()


def _legend(case: Case, tangents: int) -> str:
    def quoted(name: str) -> str:
        return ascii(name)[:_LONGEST_NAME]

    lines = [
        f"hydrouc-evo MILP, format {FORMAT}, {tangents} tangents: {quoted(case.name)}",
        "In names: t step, p plant, g group, n units on, r range of output, c corner",
        *(f"p{p} = {quoted(plant.name)}" for p, plant in enumerate(case.plants, 1)),
        *(f"g{g} = {quoted(p.name)} / {quoted(group.name)}" for g, (p, group) in enumerate(case.groups, 1)),
    ]
    return "".join(f"* {line}\n" for line in lines)
