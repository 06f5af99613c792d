"""The former name of `affinity`."""

from .affinity import AffinityGraph as MemberGraph

__all__ = ["MemberGraph"]
