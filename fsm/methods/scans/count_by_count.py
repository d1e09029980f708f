"""The failure of a large product of copies whose estimates may fall, so that no count bounds its neighbours."""

from fsm.methods.scans.product import MonotoneScan


class CountByCountScan(MonotoneScan):
    """The same search with no bound on a stretch: it takes one count after another, as far as its budget goes."""

    def _bound(self, first: int, last: int) -> float:
        return super()._bound(first, last) if first == last else 1.0

    def _tail_towards(self, events: int, other: int) -> float:
        return 1.0
