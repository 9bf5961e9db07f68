"""Keeps each spike type's average and dipole up to date, off the thread that draws."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from inbore.core.types import Layout
from inbore.head.electrodes import Electrodes
from inbore.session.spike_types import Read, SpikeType, SpikeTypeBuilder, TypeMembers


class SpikeTypes:
    def __init__(self, layout: Layout, electrodes: Electrodes, head: str) -> None:
        self._builder = SpikeTypeBuilder(layout, electrodes, head)
        self._worker = ThreadPoolExecutor(1)
        self._ready: dict[int, SpikeType] = {}
        self._members: dict[int, TypeMembers] = {}
        self._pending: dict[int, Future[SpikeType | None]] = {}

    @property
    def busy(self) -> bool:
        return bool(self._pending)

    def ready(self) -> Mapping[int, SpikeType]:
        for cluster in [cluster for cluster, work in self._pending.items() if work.done()]:
            if result := self._pending.pop(cluster).result():
                self._ready[cluster] = result
        return self._ready

    def put(self, spike_type: SpikeType) -> None:
        """Show a type as the detector gave it. Any head but the sphere is loaded in the background."""
        self._cancel(spike_type.cluster)
        if self._builder.in_sphere:
            self._ready[spike_type.cluster] = spike_type
        else:
            self._pending[spike_type.cluster] = self._worker.submit(self._builder.placed, spike_type)

    def follow(self, members: Mapping[int, TypeMembers], read: Read) -> None:
        """Show these types as review has left them, and no others."""
        for cluster in {*self._members, *members}:
            if members.get(cluster) != self._members.get(cluster):
                self._cancel(cluster)
                self._ready.pop(cluster, None)
                if cluster in members:
                    self._pending[cluster] = self._worker.submit(self._builder.make, cluster, members[cluster], read)
        self._members = dict(members)

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _cancel(self, cluster: int) -> None:
        if cluster in self._pending:
            self._pending.pop(cluster).cancel()
