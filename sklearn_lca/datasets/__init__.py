"""Example data: real tables that come with the package, and simulated ones with known classes."""

from ._bundled import (
    load_caries,
    load_five_items,
    load_gapminder,
    load_house_votes,
    load_soybean,
    load_symptoms,
    load_zoo,
)
from ._simulated import (
    make_latent_classes,
    make_latent_trajectories,
    make_latent_transitions,
    make_multilevel_classes,
)

__all__ = [
    "load_caries",
    "load_five_items",
    "load_gapminder",
    "load_house_votes",
    "load_soybean",
    "load_symptoms",
    "load_zoo",
    "make_latent_classes",
    "make_latent_trajectories",
    "make_latent_transitions",
    "make_multilevel_classes",
]
