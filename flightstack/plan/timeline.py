"""Look up which of many spans of time contain a given time."""

from bisect import bisect_right


class Timeline:
    """The spans cut the time into stretches. `members[n]` lists the spans that cover stretch n."""

    def __init__(self, spans: list[tuple[float, float]]) -> None:
        self._edges = sorted({edge for span in spans for edge in span})
        self.members: list[list[int]] = [[] for _ in range(len(self._edges) + 1)]
        for index, (start, end) in enumerate(spans):
            for stretch in range(self.stretch_at(start), self.stretch_at(end)):
                self.members[stretch].append(index)

    def stretch_at(self, time: float) -> int:
        """Return the number of the stretch that contains this time."""
        return bisect_right(self._edges, time)
