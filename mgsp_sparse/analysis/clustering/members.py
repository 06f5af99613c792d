"""The former name of `affinity`."""

from .affinity import MemberGraph

__all__ = ["MemberGraph"]
