"""The distributions that an item can have within a class, for the parameter ``families``."""

from ._binomial import Binomial as Binomial
from ._censored import Censored as Censored
from ._negative_binomial import NegativeBinomial as NegativeBinomial
from ._ordinal import Ordinal as Ordinal
from ._poisson import Poisson as Poisson
from ._shorthands import Categorical as Categorical
from ._shorthands import Normal as Normal
from ._zero_inflated_poisson import ZeroInflatedPoisson as ZeroInflatedPoisson
