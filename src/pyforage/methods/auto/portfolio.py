"""`auto` under way: it runs the turns that the schedule gives, as many at once as are asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.points import Points
from pyforage.engine.scores import Score
from pyforage.engine.search import Search
from pyforage.engine.setting import Findings, Proposal, Setting
from pyforage.methods.auto.evidence import Box, Evidence, Spot
from pyforage.methods.auto.filling import Filler
from pyforage.methods.auto.lanes import CompiledLane, Lane, ScriptLane
from pyforage.methods.auto.parts import KINDS, PART_NAMES
from pyforage.methods.auto.schedule import Schedule

if TYPE_CHECKING:
    from pyforage.methods.auto.options import Auto

MOST_LANES = 8
MODEL, SAMPLE = (PART_NAMES.index(name) + 1 for name in ("model", "sample"))


@dataclass(slots=True)
class Flight:
    """A point under way, and the rows of lanes that wait for it."""

    point: Vector
    x: Vector | None  # its coordinates, if it is to join the evidence
    rows: list[tuple[Lane, int]] = field(default_factory=list)
    inside: bool = True  # the space


class Portfolio:
    """The `Proposer` of `auto`.

    Its choices depend on what it has been told by the time of each ask, but not on the order in
    which it was told, so that a journal can repeat them.
    """

    def __init__(self, options: "Auto", setting: Setting) -> None:
        self.options, self.setting = options, setting
        self.box, self.evidence = Box(setting), Evidence(setting)
        self.random = np.random.default_rng([setting.seed, 1])
        self.filler = Filler(self.box, self.random)
        self.schedule = Schedule(options, setting, self.box, self.evidence, self.random)
        self.flights: dict[int, Flight] = {}
        self.under_way: dict[bytes, int] = {}  # the ticket of each point
        self.news: list[tuple[int, Spot, bool]] = []
        self.first: list[Vector] | None = None  # the first points that are still to be given
        self.lanes: list[Lane] = []
        self.idle: list[CompiledLane] = []
        self.tickets = self.different = self.past_cycles = 0
        self.barren = False  # the last turn found no new point

    @property
    def method(self) -> "Auto":
        options, dim, shape = self.options, self.box.dim, self.setting.shape
        options = options.with_constraints(dim, shape[1] > 0) if any(shape) else options
        return options.filled(population=self.schedule.usual_size)

    @property
    def cycles(self) -> int:
        return self.past_cycles + sum(lane.cycles for lane in (*self.lanes, *self.idle))

    @property
    def mid_cycle(self) -> bool:
        return any(isinstance(lane, CompiledLane) and lane.search.mid_cycle for lane in self.lanes)

    @property
    def exhausted(self) -> bool:
        return not self.setting.noisy and self.different >= self.setting.decoder.size

    def conclude(self) -> Findings:
        return self.schedule.conclude(
            [spot for _, spot, inside in sorted(self.news, key=by_ticket) if inside]
        )

    def launch(self, point: Vector, x: Vector | None, inside: bool = True) -> int:
        self.tickets += 1
        self.flights[self.tickets] = Flight(point, x, inside=inside)
        if not self.setting.noisy:
            self.under_way[point.tobytes()] = self.tickets
        return self.tickets

    def is_new(self, point: Vector) -> bool:
        return point.tobytes() not in self.under_way and self.evidence.recall(point) is None

    def adopt(self, point: Vector) -> int | None:
        inside = self.setting.decoder.contains(point)
        if not self.is_new(point):
            return None
        self.different += inside
        return self.launch(point, self.setting.decoder.encode(point[None])[0], inside)

    def tell(self, tickets: Sequence[int], scores: Sequence[Score]) -> None:
        told: dict[int, tuple[Lane, list[int], list[Score]]] = {}
        for ticket, score in zip(tickets, scores, strict=True):
            flight = self.flights.pop(ticket)
            self.under_way.pop(flight.point.tobytes(), None)
            self.evidence.remember(flight.point, score)
            if flight.x is not None:
                self.news.append((ticket, self.evidence.spot(flight.x, score), flight.inside))
            for lane, row in flight.rows:
                _, rows, theirs = told.setdefault(id(lane), (lane, [], []))
                rows.append(row)
                theirs.append(score)
        for lane, rows, theirs in told.values():
            lane.tell(rows, theirs)

    def take_news(self) -> None:
        for _, spot, inside in sorted(self.news, key=by_ticket):
            self.schedule.learn(spot, inside)
        self.news.clear()

    def ask(self, most: int, fill: bool) -> list[Proposal]:
        self.take_news()
        schedule = self.schedule
        if fill:
            schedule.width = max(schedule.width, most + len(self.flights))
        proposals = self.first_points(most, fill)
        enough = fill and not self.first and len(self.evidence.spots) >= schedule.usual_size
        if schedule.started or enough or not (proposals or self.flights):
            schedule.start()
            proposals += self.from_lanes(most - len(proposals), fill)
        wanted = most - len(proposals) if fill else int(not (proposals or self.flights))
        if wanted:
            proposals += self.from_model(wanted)
            wanted = most - len(proposals) if fill else int(not proposals)
        while wanted and not self.exhausted:
            if not (found := self.unseen(wanted)):
                break
            proposals += found
            wanted -= len(found)
        self.barren = False
        return proposals

    def first_points(self, most: int, fill: bool) -> list[Proposal]:
        """`x0`, and uniform points for what it and the known ones leave of the first population."""
        if self.first is None:
            lacking = self.schedule.first_size() - len(self.setting.x0) - len(self.flights)
            drawn = self.filler.spread(lacking, self.schedule.feasible_draws)
            self.first = [*self.setting.x0, *self.box.decode(drawn)][::-1]
        proposals: list[Proposal] = []
        while self.first and len(proposals) < most:
            point = self.first.pop().copy()
            if (ticket := self.adopt(point)) is not None:
                proposals.append(Proposal(ticket, point, 0))
        return proposals

    def direct(
        self, coordinates: Matrix, part: int, most: int, anyhow: bool = False
    ) -> list[Proposal]:
        """Those of these points that are new, for no lane."""
        proposals: list[Proposal] = []
        coordinates = self.box.valid(coordinates)
        for x, point in zip(coordinates, self.box.decode(coordinates), strict=True):
            if len(proposals) < most and (anyhow or self.is_new(point)):
                self.different += 1
                proposals.append(Proposal(self.launch(point.copy(), x), point.copy(), part))
        self.past_cycles += bool(proposals) and self.schedule.started
        return proposals

    def from_model(self, count: int) -> list[Proposal]:
        model = self.schedule.model
        if model is None or not self.schedule.started:
            return []
        pending = [flight.x for flight in self.flights.values() if flight.x is not None]
        return self.direct(model.propose(count, pending, self.is_new), MODEL, count)

    def unseen(self, count: int) -> list[Proposal]:
        """Points for the places that no part has a use for."""
        centre = self.schedule.best.x if self.schedule.started else None
        part = SAMPLE if self.schedule.started else 0
        for drawn in self.filler.offers(count, centre):
            if found := self.direct(drawn, part, count):
                return found
        if self.setting.decoder.size < math.inf:
            self.different = max(self.different, int(self.setting.decoder.size))
            return []
        # A range with only a few floating-point numbers in it
        return self.direct(self.box.uniform(self.random, count), part, count, anyhow=True)

    def from_lanes(self, most: int, fill: bool) -> list[Proposal]:
        proposals: list[Proposal] = []
        place = 0
        while len(proposals) < most and (lane := self.lane_at(place, fill)) is not None:
            asked = lane.ask(most - len(proposals))
            for row, point, part in asked:
                ticket = self.under_way.get(point.tobytes())
                if ticket is None:
                    self.different += 1
                    x = lane.coordinates(row) if self.schedule.watches else None
                    ticket = self.launch(point, x)
                    proposals.append(Proposal(ticket, point, part))
                self.flights[ticket].rows.append((lane, row))
            place += lane.waits
        return proposals

    def lane_at(self, place: int, fill: bool) -> Lane | None:
        """The lane at this place with a turn under way, if there is to be one."""
        while True:
            if place < len(self.lanes):
                lane = self.lanes[place]
                if not lane.over:
                    return lane
                self.end_turn(self.lanes.pop(place))
                continue
            if self.barren or self.exhausted or place >= (MOST_LANES if fill else 1):
                return None
            order = self.schedule.next_turn([lane.order.kind for lane in self.lanes])
            if order is None:
                return None
            kind = KINDS[order.kind]
            if kind.script:
                lane = ScriptLane(order, kind.script, self.box, self.evidence)
            else:
                lane = self.idle.pop() if self.idle else self.new_lane()
                self.evidence.make_room(lane.stage.turn.rows)
                lane.begin(order, kind.compiled)
            lane.progress = (self.setting.ledger.nfev, self.tickets)
            self.lanes.append(lane)

    def new_lane(self) -> CompiledLane:
        spots = self.evidence.spots[-4 * self.schedule.usual_size :] or [self.schedule.best]
        first = Points(len(spots), self.box.dim)
        first.value[:], first.violation[:] = zip(
            *((s.value, s.violation) for s in spots), strict=True
        )
        seed = int(self.random.integers(2**62))
        return CompiledLane(self.method, self.setting, self.evidence, first, seed)

    def end_turn(self, lane: Lane) -> None:
        self.schedule.end_turn(lane.order, lane.found, lane.spent, lane.outcome)
        self.barren = lane.progress == (self.setting.ledger.nfev, self.tickets)
        if isinstance(lane, ScriptLane) or not lane.parts:
            self.past_cycles += lane.cycles
        else:
            self.idle.append(lane)

    def fast_lane(self) -> Search[Any] | None:
        """Not while the parts need to see each evaluation, or the space may be exhausted."""
        schedule, setting = self.schedule, self.setting
        self.take_news()
        if self.first != [] or self.flights or schedule.watches:
            return None
        if setting.decoder.size <= setting.ledger.budget + self.different:
            return None
        schedule.start()
        lane = self.lane_at(0, fill=False)
        self.evidence.make_room(8192)
        return lane.search if isinstance(lane, CompiledLane) else None


def by_ticket(news: tuple[int, Spot, bool]) -> int:
    return news[0]
