from kalmanswarm._solvers.bracketing import Scouts  # noqa: F401
from kalmanswarm._solvers.cache import Ledger  # noqa: F401
from kalmanswarm._solvers.expanding_box import Frontier  # noqa: F401
