"""`auto` under way on several objectives.

After a first sample, most points are bred about the leaders, in the ways that have lately added
most volume. Probes look for what breeding cannot reach: each end of the front, its middle, and then
other compromises. They get more of the budget when breeding has less left to gain than one adds.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.scores import Score, in_full
from pyforage.engine.setting import Findings, Proposal, Setting
from pyforage.methods.auto.filling import Filler, hand_out
from pyforage.methods.fronts.breeding import WAYS, Family
from pyforage.methods.fronts.probes import Probe
from pyforage.methods.fronts.survey import Survey

if TYPE_CHECKING:
    from pyforage.methods.fronts.options import FrontAuto

LEAST_SHARE, MOST_SHARE = 0.08, 1.2  # evaluations by probes, for each one that is bred
STALLED = 2e-3  # of the volume: with less than this left to gain, breeding makes way for probes
PROBE_LENGTH, PROBE_SHARE = 50, 0.05  # evaluations a variable, or this much of the budget
LEAST_PROBES = 4  # a budget with room for fewer has none
END_WEIGHT = 1e-3  # of the other objectives at an end, so that it is not weakly dominated
FRESH = 0.5  # the chance that a probe starts from nothing, to find another valley
LEAST_BATCH = 4
GROWTH, LARGEST_FAMILY = 100, 24  # families grow by one with so many evaluations a variable
MEMORY = 0.97  # of the gains that each way has made, after each batch
LEAST_CHANCE = 0.08
MOST_NUMBERS = 2**23  # in the points and scores that are never to be paid for again: 64 MB


@dataclass(slots=True)
class Flight:
    """A point from when it is proposed or adopted until its score has been used."""

    point: Vector
    x: Vector
    way: str = ""  # of breeding
    parent: int = 0  # the leader's ticket
    inside: bool = True
    waiting: list[tuple[Probe, int]] = field(default_factory=list)


class Campaign:
    """The `Proposer`. Scores are used at the next ask, so the order of telling does not matter."""

    def __init__(self, options: "FrontAuto", setting: Setting) -> None:
        self.method, self.setting, self.box = options, setting, Box(setting)
        self.random = np.random.default_rng([setting.seed, 2])
        self.filler, self.survey = Filler(self.box, self.random), Survey(setting, self.box.dim)
        self.flights: dict[int, Flight] = {}
        self.under_way: dict[bytes, int] = {}
        self.scores: dict[bytes, Score] = {}
        self.news: dict[int, Score] = {}
        self.first: list[Vector] | None = None
        self.probe: Probe | None = None
        self.credit = 0.0  # the evaluations that are due to probes
        self.probes_gain = 0.0  # the volume that one of them adds
        self.gained, self.tried = np.zeros(len(WAYS)), np.ones(len(WAYS))
        self.tickets = self.different = self.cycles = self.launched = 0
        self.mid_cycle = False

    @property
    def exhausted(self) -> bool:
        return self.different >= self.setting.decoder.size

    def fast_lane(self) -> None:
        return None

    def conclude(self) -> Findings:
        return Findings()

    def launch(self, flight: Flight, anyhow: bool = False) -> int | None:
        """A ticket, unless the point is not new."""
        key = (flight.point + 0.0).tobytes()
        if not anyhow and (key in self.under_way or key in self.scores):
            return None
        self.tickets, self.different = self.tickets + 1, self.different + flight.inside
        self.flights[self.tickets], self.under_way[key] = flight, self.tickets
        return self.tickets

    def adopt(self, point: Vector) -> int | None:
        decoder = self.setting.decoder
        return self.launch(
            Flight(point, decoder.encode(point[None])[0], inside=decoder.contains(point))
        )

    def tell(self, tickets: Sequence[int], scores: Sequence[Score]) -> None:
        self.news.update(zip(tickets, scores, strict=True))

    def take_news(self) -> None:
        tickets = sorted(self.news)
        flights = [self.flights.pop(t) for t in tickets]
        scores = [self.news.pop(t) for t in tickets]
        x, inside = np.array([flight.x for flight in flights]), [f.inside for f in flights]
        added = self.survey.add(tickets, x, scores, inside)
        if any(flight.way for flight in flights):
            self.gained, self.tried = MEMORY * self.gained, MEMORY * self.tried + 1e-9
        for flight, score, gain in zip(flights, scores, added.tolist(), strict=True):
            key = (flight.point + 0.0).tobytes()
            self.under_way.pop(key, None)
            self.scores[key] = score
            for probe, ticket in flight.waiting:
                probe.tell(ticket, score)
                self.probes_gain += 0.5 * gain
            if flight.way:
                way = list(WAYS).index(flight.way)
                self.gained[way], self.tried[way] = self.gained[way] + gain, self.tried[way] + 1
                self.survey.note_child(flight.parent, gain > 0)
        most = MOST_NUMBERS // (
            len(flights[0].point) + 4 * len(in_full(scores[0]).constraint_values) + 50
        )
        if len(self.scores) > most:
            self.scores = dict(itertools.islice(self.scores.items(), most // 2, None))

    def ask(self, most: int, fill: bool) -> list[Proposal]:
        with np.errstate(all="ignore"):
            if self.news:
                self.take_news()
            proposals = self.first_points(most)
            if len(self.survey.leaders) and not self.first and (fill or not proposals):
                proposals += self.from_probes(most - len(proposals))
                size = min(1 + self.tickets // (GROWTH * max(self.box.dim, 1)), LARGEST_FAMILY)
                wanted = most if fill else len(proposals) or min(most, max(LEAST_BATCH, size))
                proposals += self.from_leaders(wanted - len(proposals), size)
            wanted = most if fill else len(proposals) or min(most, LEAST_BATCH)
            while len(proposals) < wanted and not self.exhausted:
                proposals += self.unseen(wanted - len(proposals))
        self.cycles += bool(proposals)
        return proposals

    def first_points(self, most: int) -> list[Proposal]:
        """`x0`, and what it and the known points leave of a Latin hypercube."""
        if self.first is None:
            x0 = self.setting.x0
            lacking = self.method.first_size(self.box.dim, 0) - len(x0) - self.tickets
            self.first = [*x0, *self.box.decode(self.filler.spread(lacking))][::-1]
        return hand_out(self.first, most, self.adopt)

    def offer(self, x: Matrix, most: int, way: str = "", parent: int = 0) -> list[Proposal]:
        """Those of these points that are new."""
        proposals: list[Proposal] = []
        for row, point in zip(x, self.box.decode(x), strict=True):
            if len(proposals) < most and (ticket := self.launch(Flight(point, row, way, parent))):
                proposals.append(Proposal(ticket, point, 1))
        return proposals

    def unseen(self, count: int) -> list[Proposal]:
        """Points for the places that nothing else has a use for."""
        for drawn in self.filler.offers(count, None):
            if found := self.offer(self.box.valid(drawn), count):
                return found
        if self.setting.decoder.size < np.inf:
            self.different = max(self.different, int(self.setting.decoder.size))
            return []
        x = self.box.uniform(self.random, 1)  # from a range of only a few floating-point numbers
        (point,) = self.box.decode(x)
        return [Proposal(self.launch(Flight(point, x[0]), anyhow=True) or 0, point, 1)]

    def from_leaders(self, count: int, size: int) -> list[Proposal]:
        rates = self.gained / self.tried
        chances = rates / rates.sum() if 0 < rates.sum() < np.inf else np.eye(len(WAYS))[0]
        bounds = np.cumsum(chances + LEAST_CHANCE)
        proposals: list[Proposal] = []
        for _ in range(2 * count + 8 if self.box.dim else 0):
            if len(proposals) >= count:
                break
            way = list(WAYS)[np.searchsorted(bounds, self.random.random() * bounds[-1])]
            family = Family(self.survey, self.box, self.random, min(size, count - len(proposals)))
            parent = int(self.survey.tickets[family.row])
            found = self.offer(family.children(way), family.size, way, parent)
            if not found:
                self.tried[list(WAYS).index(way)] += 1
                self.survey.note_child(parent, gained=False)
            proposals += found
        # If the gap closes as 1 / n, what is left of it is n times the gain of one evaluation.
        left = self.tickets * self.gained.sum() / self.tried.sum()
        share = MOST_SHARE if left < STALLED + self.probes_gain else LEAST_SHARE
        self.credit = min(self.credit + share * len(proposals), LARGEST_FAMILY)
        return proposals

    def from_probes(self, most: int) -> list[Proposal]:
        if self.credit > 0 and (self.probe is None or self.probe.over):
            self.probe = self.next_probe()
        probe, proposals = self.probe, list[Proposal]()
        while probe and self.credit > 0 and len(proposals) < most and not (probe.out or probe.over):
            for ticket, point, _ in probe.ask(most - len(proposals)):
                key = (point + 0.0).tobytes()
                if key in self.scores:
                    probe.tell(ticket, self.scores[key])
                    continue
                if (own := self.adopt(point)) is not None:
                    proposals.append(Proposal(own, point, 1))
                self.flights[self.under_way[key]].waiting.append((probe, ticket))
        self.credit -= len(proposals)
        return proposals

    def next_probe(self) -> Probe | None:
        """For each end, then for the middle, and then with random weights."""
        survey, ledger, random = self.survey, self.setting.ledger, self.random
        count, length = len(survey.range), PROBE_LENGTH * self.box.dim
        if (
            not length
            or ledger.budget < LEAST_PROBES * length
            or ledger.budget - ledger.nfev < length
        ):
            return None
        if self.launched <= count:
            weights = np.vstack([np.eye(count), np.ones(count)])[self.launched]
        else:
            weights = random.dirichlet(np.full(count, 0.7))
        length = max(length, int(PROBE_SHARE * ledger.budget))
        probe = Probe(survey, weights + END_WEIGHT, length, int(random.integers(2**62)))
        if random.random() > FRESH:
            probe.start_from(survey, self.box.decode(survey.x))
        self.launched, self.probes_gain = self.launched + 1, 0.5 * self.probes_gain
        return probe
