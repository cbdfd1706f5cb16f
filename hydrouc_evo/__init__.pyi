# The public names. Each loads on first use, so that importing the package costs no numerical library.
from ._batch.run import batch as batch
from ._compare import compare as compare
from ._generator.case import generate as generate
from ._importers.dessem.importer import import_dessem as import_dessem
from ._importers.hill.curves import HillCurves as HillCurves
from ._importers.hill.curves import hill_curves as hill_curves
from ._importers.hill.fit import HillFit as HillFit
from ._importers.hill.fit import fit_hill as fit_hill
from ._importers.imported import ImportedCase as ImportedCase
from ._importers.load.with_load import with_inflows as with_inflows
from ._importers.load.with_load import with_load as with_load
from ._importers.nameplate.case import from_nameplate as from_nameplate
from ._methods.exact.export import export_mps as export_mps
from ._methods.progress import Progress as Progress
from ._next import next_case as next_case
from ._pareto.run import pareto as pareto
from ._results.comparison import Comparison as Comparison
from ._results.comparison import read_comparison as read_comparison
from ._results.front import Front as Front
from ._results.front import read_front as read_front
from ._results.result import Result as Result
from ._results.result import read_result as read_result
from ._results.study import BatchResult as BatchResult
from ._results.study import read_batch as read_batch
from ._solve import solve as solve
from ._tables.schedule import check as check
from .problems._case.case import Case as Case
from .problems._case.case import Group as Group
from .problems._case.case import Plant as Plant
from .problems._case.file import bundled_cases as bundled_cases
from .problems._case.file import read_case as read_case
from .problems._checker.verdict import Verdict as Verdict
from .problems._checker.verdict import Violation as Violation
from .problems._input.errors import InputError as InputError
from .problems._input.errors import MissingExtraError as MissingExtraError

__version__: str
