# Editors and type checkers read this file. So does __init__.py, which loads each name on first use.

from privflow import paper as paper
from privflow import privacy as privacy
from privflow import progress as progress
from privflow.convex.dynamics import nash_flow as nash_flow
from privflow.convex.oracles import projection_oracle as projection_oracle
from privflow.convex.policy.policy import Policy as Policy
from privflow.convex.program import RelaxedProgram as RelaxedProgram
from privflow.convex.solution import Solution as Solution
from privflow.convex.solve import price_of_anarchy as price_of_anarchy
from privflow.convex.solve import solve as solve
from privflow.errors import ConvergenceWarning as ConvergenceWarning
from privflow.errors import ImpossiblePolicyError as ImpossiblePolicyError
from privflow.errors import InputError as InputError
from privflow.errors import PrivacyWarning as PrivacyWarning
from privflow.errors import PrivflowError as PrivflowError
from privflow.errors import PrivflowWarning as PrivflowWarning
from privflow.errors import SolverError as SolverError
from privflow.formats import datasets as datasets
from privflow.formats.graphs import from_networkx as from_networkx
from privflow.formats.graphs import to_networkx as to_networkx
from privflow.formats.reading import read_game as read_game
from privflow.formats.tolls import read_tolls as read_tolls
from privflow.formats.writing import write_game as write_game
from privflow.formats.writing import write_solution as write_solution
from privflow.mediator import planners as planners
from privflow.mediator.billboard import Billboard as Billboard
from privflow.mediator.flowtoll import mediate as mediate
from privflow.mediator.forecast import forecast as forecast
from privflow.mediator.outcome import Outcome as Outcome
from privflow.mediator.plan import Plan as Plan
from privflow.mediator.plan import Planner as Planner
from privflow.model import examples as examples
from privflow.model import latency as latency
from privflow.model.demand import Demand as Demand
from privflow.model.flow import Flow as Flow
from privflow.model.game import Game as Game
from privflow.model.network import Network as Network
from privflow.study import plot as plot
from privflow.study.audit import audit as audit
from privflow.study.comparison import Comparison as Comparison
from privflow.study.incentives import incentives as incentives
from privflow.study.sweep import compare as compare

__version__: str
