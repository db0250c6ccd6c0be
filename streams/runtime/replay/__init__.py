"""Readings from files through the monitors, on any number of cores.

The readings are cut into `batches`, and each process judges a `group` of sites. A group runs ahead
by itself until one of its sites awaits its neighbours, and then the groups meet at the `region`.
So each site gets its readings and its replies in the same order, however the sites are shared out.
"""

from streams.runtime.replay.job import judge, replay

__all__ = ["judge", "replay"]
