# The public names. Each loads on first use, so that importing the package costs no numerical library.
from .crossover import SpliceCrossover as SpliceCrossover
from .local_search import LocalSearchRepair as LocalSearchRepair
from .mutation import RunMutation as RunMutation
from .repair import CommitmentRepair as CommitmentRepair
from .sampling import PriceSampling as PriceSampling
from .survival import NearestSurvival as NearestSurvival
