"""From a model to its simulator."""

from concurrent.futures import Executor
from typing import Any

from symreliab.degradation.base import Degradation
from symreliab.faults import AlternatingRenewal, FaultTree, ProofTested
from symreliab.lifetimes.operations.block_diagram import BlockDiagram
from symreliab.modelling.domains import Domain
from symreliab.modelling.execution import Execution, entropy_of
from symreliab.modelling.model import Model
from symreliab.modelling.types import Seed
from symreliab.numeric.errors import ModelError
from symreliab.policies.by_level import ConditionBasedReplacement
from symreliab.policies.core import RenewalReward
from symreliab.policies.cycle import CyclePolicy
from symreliab.policies.horizons import HorizonPolicy
from symreliab.policies.inspection import PeriodicInspection, SequentialInspection
from symreliab.renewal.continuous import RenewalProcess
from symreliab.renewal.discrete import DiscreteRenewalProcess
from symreliab.renewal.fleet import Fleet, Socket
from symreliab.renewal.imperfect import ImperfectRepairProcess
from symreliab.simulation.base import Simulation
from symreliab.simulation.cycles import CycleSimulation
from symreliab.simulation.degradation import ConditionBasedSimulation, DegradationSimulation
from symreliab.simulation.faults import TreeSimulation, UnitSimulation
from symreliab.simulation.fleets import FleetSimulation
from symreliab.simulation.inspections import PeriodicInspectionSimulation, SequentialInspectionSimulation
from symreliab.simulation.networks import NetworkSimulation
from symreliab.simulation.policies import RULES, HorizonSimulation, PolicySimulation
from symreliab.simulation.processes import DiscreteRenewalSimulation, RenewalSimulation
from symreliab.simulation.repairs import ImperfectRepairSimulation
from symreliab.simulation.states import PartiallyRepairableSimulation, StateSimulation
from symreliab.states import PartiallyRepairable, StateModel

_REPLICATIONS = Domain("a whole number from 2 to 1e12", 2, 1e12, open_above=False, integer=True)
_SIMULATORS: dict[type, type[Simulation]] = {
    RenewalProcess: RenewalSimulation,
    DiscreteRenewalProcess: DiscreteRenewalSimulation,
    Degradation: DegradationSimulation,
    ConditionBasedReplacement: ConditionBasedSimulation,
    Fleet: FleetSimulation,
    Socket: FleetSimulation,
    StateModel: StateSimulation,
    FaultTree: TreeSimulation,
    BlockDiagram: NetworkSimulation,
    AlternatingRenewal: UnitSimulation,
    ProofTested: UnitSimulation,
    PartiallyRepairable: PartiallyRepairableSimulation,
    ImperfectRepairProcess: ImperfectRepairSimulation,
    CyclePolicy: CycleSimulation,
    PeriodicInspection: PeriodicInspectionSimulation,
    SequentialInspection: SequentialInspectionSimulation,
    **{kind: HorizonSimulation if issubclass(kind, HorizonPolicy) else PolicySimulation for kind in RULES},
}


def simulate(
    model: Model,
    *,
    replications: int = 100_000,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Any:  # Each kind of model has a simulator with its own methods, which no one type describes.
    r"""The model's simulator, whose methods have the model's names and give an ``Estimate``.

    Each call of a method follows the rules of the process n times, and averages:

    .. math:: \hat\theta = \frac{1}{n} \sum_i y_i, \qquad \sigma = \sqrt{\operatorname{var}(y) / n}

    A long-run rate is the total of all cycles' costs over the total of their lengths.

    Parameters
    ----------
    model : Model
        A renewal or repair process, a fleet, a socket, a policy, an inspection, a state model, a fault tree,
        a block diagram or a repairable unit, with numbers for its parameters.
    replications : int, optional
        The number n of independent histories.
    seed : int or numpy.random.Generator, optional
        The source of randomness. It is drawn from once, here, so a simulator repeats its answers.
    executor : concurrent.futures.Executor, optional
        Where the chunks of replications run. The numbers do not depend on it.
    progress : bool, optional
        Whether to show a bar. By default a long run shows one in a terminal or a notebook.

    Examples
    --------
    >>> process = sr.RenewalProcess(sr.Exponential(rate=2))
    >>> abs(sr.simulate(process, replications=1000, seed=1).expected_count(3).z_score(6)) < 3
    True
    """
    if isinstance(model, RenewalReward):
        raise ModelError("a RenewalReward states only a cycle's means, so it has no rules to simulate")
    simulator = next((found for kind, found in _SIMULATORS.items() if isinstance(model, kind)), None)
    if simulator is None:
        raise ModelError(
            "model must be a renewal process, a fleet, a policy or a state model, or another model with "
            f"rules, got {model!r:.80}"
        )
    model._require_numbers("a simulation")
    count = _REPLICATIONS.number(replications, "replications")
    return simulator(model, int(count), entropy_of(seed), Execution(executor, progress))
