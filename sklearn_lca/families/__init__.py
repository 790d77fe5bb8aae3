"""The distributions that an item can have within a class, for the parameter ``families``."""

from ._binomial import Binomial as Binomial
from ._categorical import Categorical as Categorical
from ._censored import Censored as Censored
from ._negative_binomial import NegativeBinomial as NegativeBinomial
from ._normal import Normal as Normal
from ._ordinal import Ordinal as Ordinal
from ._poisson import Poisson as Poisson
from ._zero_inflated_poisson import ZeroInflatedPoisson as ZeroInflatedPoisson
