"""Adds the user's own demands to the requirements of a protocol."""

from dataclasses import replace

from chargeproof.model.profile import Profile, load_profile


def profile_with(name: str, *demands: str, source: str = "scenario") -> Profile:
    base, own = load_profile(name), load_profile(source).requirements
    added = {demand: own[demand] for demand in demands}
    return replace(base, requirements=added | base.requirements, own=frozenset(added))
