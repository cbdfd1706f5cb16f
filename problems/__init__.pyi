# The public names. Each loads on first use, so that importing the package costs no numerical library.
from .commitment import CommitmentProblem as CommitmentProblem
from .front import FrontProblem as FrontProblem
