"""Other libraries' solvers, for a race against lipbench's."""

import lipbench
from lipbench_peers.celer import Celer
from lipbench_peers.certified import Certified
from lipbench_peers.cvxpy import SCS, Clarabel
from lipbench_peers.pyproximal import PyProximal
from lipbench_peers.spams import Spams
from lipbench_peers.spgl1 import Spgl1
from lipbench_peers.sporco import Sporco


@lipbench.hookimpl
def lipbench_solvers() -> dict[str, type[lipbench.Solver]]:
    return {
        "lipbench": Certified,
        "spgl1": Spgl1,
        "spams": Spams,
        "celer": Celer,
        "sporco": Sporco,
        "pyproximal": PyProximal,
        "cvxpy-clarabel": Clarabel,
        "cvxpy-scs": SCS,
    }
