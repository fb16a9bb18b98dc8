"""What a method is, and what it hands back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from stochuc.methods._evaluation import Evaluation
from stochuc.methods._run import Run

# A solver proves its gap only to within its feasibility tolerance.
GAP_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Choice:
    """`status` is why the search ended; `bound` is on the problem over all the run's scenarios."""

    evaluation: Evaluation
    status: str = "feasible"
    bound: float = -np.inf
    commitment_probability: pd.DataFrame | None = None
    gamma_sweep: pd.DataFrame | None = None
    bound_history: pd.DataFrame | None = None


@dataclass(frozen=True)
class Method(ABC):
    """A way to choose the commitment: `Partition`, `Threshold`, `Extensive` or `Forecast`."""

    name: ClassVar[str]

    @abstractmethod
    def _choose(self, run: Run) -> Choice: ...
