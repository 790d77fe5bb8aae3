"""Distributions for items of different kinds, such as ratings, counts and measurements.

A *family* says how an item is distributed within a class. Pass one for each such item to a model,
as in ``families={"visits": NegativeBinomial()}``.
"""

from ._binomial import Binomial as Binomial
from ._categorical import Categorical as Categorical
from ._censored import Censored as Censored
from ._negative_binomial import NegativeBinomial as NegativeBinomial
from ._normal import Normal as Normal
from ._ordinal import Ordinal as Ordinal
from ._poisson import Poisson as Poisson
from ._zero_inflated_poisson import ZeroInflatedPoisson as ZeroInflatedPoisson
