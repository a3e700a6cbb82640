from .economy import Economy as Economy
from .economy import Time as Time
from .economy import Types as Types
from .economy import load as load
from .solution import Solution as Solution
from .solving import model as model
from .solving import solve as solve
