"""`auto` under way: it runs the turns that the schedule gives, as many at once as are asked for."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.engine.box import Box
from pyforage.engine.entries import Entry
from pyforage.engine.points import Points
from pyforage.engine.scores import Score
from pyforage.engine.search import Search
from pyforage.engine.setting import Findings, Proposal, Setting
from pyforage.methods.auto.evidence import Evidence, Spot
from pyforage.methods.auto.filling import Filler, hand_out
from pyforage.methods.auto.kinds import KINDS, SOLVER_NAMES
from pyforage.methods.auto.lanes import CompiledLane, Lane, ScriptLane
from pyforage.methods.auto.model.model import allowance_for
from pyforage.methods.auto.projection import Projection, project_all
from pyforage.methods.auto.schedule import Schedule
from pyforage.methods.auto.standing import Standing

if TYPE_CHECKING:
    from pyforage.methods.auto.options import Auto

MOST_LANES = 8
INNER = 0.5  # of each range, for the first points of a model: corners teach it little
NOISY_DESIGN = 3  # first points a variable, for a model under noise
MOST_BARREN = 4  # turns in a row without a new point, after which any new point will do
PROJECT = Entry(project_all)
MODEL, SAMPLE = (SOLVER_NAMES.index(name) + 1 for name in ("model", "sample"))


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
        self.projection = Projection(setting, self.box)
        self.filler = Filler(self.box, self.random)
        self.standing = Standing(options, setting, self.box, self.evidence)
        self.schedule = Schedule(self.standing, self.random)
        self.flights: dict[int, Flight] = {}
        self.under_way: dict[bytes, int] = {}  # the ticket of each point
        self.news: list[tuple[int, Spot, bool]] = []
        self.first: list[Vector] | None = None  # the first points that are still to be given
        self.lanes: list[Lane] = []
        self.idle: list[CompiledLane] = []
        self.tickets = self.different = self.past_cycles = 0
        self.barren = 0  # turns in a row that found no new point

    @property
    def method(self) -> "Auto":
        options, dim, shape = self.options, self.box.dim, self.setting.shape
        options = options.with_constraints(dim, shape[1] > 0) if any(shape) else options
        return options.filled(population=self.standing.usual_size)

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
        news = [spot for _, spot, inside in sorted(self.news, key=by_ticket) if inside]
        spots = [self.standing.best, *news, *(lane.found for lane in self.lanes)]
        best, model = min(spots, key=lambda spot: spot.rank), self.schedule.model
        findings = self.schedule.notebook.findings(best, [lane.notes for lane in self.lanes])
        if model is None or (x := model.favourite) is None:
            return findings
        return dataclasses.replace(findings, favourite=(self.box.decode(x[None])[0], MODEL))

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
        """From the first points, the lanes, the model and the filler, in that order."""
        self.take_news()
        schedule, standing = self.schedule, self.standing
        if fill:
            standing.width = max(standing.width, most + len(self.flights))
        proposals = self.first_points(most)

        def wanted() -> int:
            return most - len(proposals) if fill else int(not (proposals or self.flights))

        enough = (
            fill and not self.first and self.evidence.added > min(standing.usual_size, standing.n)
        )
        if schedule.started or enough or not (proposals or self.flights):
            schedule.start()
            proposals += self.from_lanes(most - len(proposals), fill)
        if wanted() and schedule.model and standing.best.violation < math.inf:
            pending = [flight.x for flight in self.flights.values() if flight.x is not None]
            proposals += self.direct(
                schedule.model.propose(wanted(), pending, self.is_new), MODEL, wanted()
            )
            if wanted():  # it may have converged
                proposals += self.from_lanes(most - len(proposals), fill)
        while wanted() and not self.exhausted and (found := self.unseen(wanted())):
            proposals += found
        self.barren = 0
        return proposals

    def design(self) -> Matrix:
        """What `x0` and the known points leave of the first population."""
        standing, box, size, share = self.standing, self.box, self.standing.usual_size, 1.0
        if allowance_for(standing) and not self.options.population:
            each_choice = min(2 * box.levels[box.choice].max(initial=0), standing.budget / 4)
            size = NOISY_DESIGN * box.dim if self.setting.noisy else box.dim + 1
            size, share = max(size, int(each_choice), standing.width), INNER
        drawn = self.filler.spread(
            size - self.evidence.added - len(self.setting.x0) - len(self.flights), share
        )
        if box.narrowed:  # the bounds may be meant after all
            drawn[2::3] = box.anywhere(self.random, drawn[2::3])
        if len(self.projection.rows):
            PROJECT(self.projection, drawn)
        return box.decode(box.valid(drawn))

    def first_points(self, most: int) -> list[Proposal]:
        if self.first is None:
            self.first = [*self.setting.x0, *self.design()][::-1]
        return hand_out(self.first, most, self.adopt)

    def direct(
        self, coordinates: Matrix, solver: int, most: int, anyhow: bool = False
    ) -> list[Proposal]:
        """Those of these points that are new, for no lane."""
        proposals: list[Proposal] = []
        coordinates = self.box.valid(coordinates)
        for x, point in zip(coordinates, self.box.decode(coordinates), strict=True):
            if len(proposals) < most and (anyhow or self.is_new(point)):
                self.different += 1
                proposals.append(Proposal(self.launch(point.copy(), x), point.copy(), solver))
        self.past_cycles += bool(proposals) and self.schedule.started
        return proposals

    def unseen(self, count: int) -> list[Proposal]:
        """Points for the places that no part has a use for."""
        centre = self.standing.best.x if self.standing.best.violation < math.inf else None
        solver = SAMPLE if self.schedule.started else 0
        for drawn in self.filler.offers(count, centre):
            if found := self.direct(drawn, solver, count):
                return found
        if self.setting.decoder.size < math.inf:
            self.different = max(self.different, int(self.setting.decoder.size))
            return []
        # A range with only a few floating-point numbers in it
        return self.direct(self.box.uniform(self.random, count), solver, count, anyhow=True)

    def from_lanes(self, most: int, fill: bool) -> list[Proposal]:
        proposals: list[Proposal] = []
        place = 0
        while len(proposals) < most and (lane := self.lane_at(place, fill)) is not None:
            asked = lane.ask(most - len(proposals))
            for row, point, solver in asked:
                ticket = self.under_way.get(point.tobytes())
                if ticket is None:
                    self.different += 1
                    x = lane.coordinates(row) if self.schedule.watches else None
                    ticket = self.launch(point, x)
                    proposals.append(Proposal(ticket, point, solver))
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
            if self.barren > MOST_BARREN or self.exhausted or place >= (MOST_LANES if fill else 1):
                return None
            order = self.schedule.next_turn([lane.order.kind for lane in self.lanes])
            if order is None:
                return None
            kind = KINDS[order.kind]
            if kind.script:
                lane = ScriptLane(order, kind.script, self.box, self.evidence)
            else:
                lane = self.idle.pop() if self.idle else self.new_lane()
                self.evidence.make_room(lane.stage.subrun.rows)
                lane.begin(order, kind.compiled)
            lane.progress = (self.setting.ledger.nfev, self.tickets)
            self.lanes.append(lane)

    def new_lane(self) -> CompiledLane:
        spots = self.evidence.spots[-4 * self.standing.usual_size :] or [self.standing.best]
        first = Points(len(spots), self.box.dim)
        first.value[:], first.violation[:] = zip(
            *((s.value, s.violation) for s in spots), strict=True
        )
        seed = int(self.random.integers(2**62))
        return CompiledLane(self.method, self.setting, self.evidence, self.projection, first, seed)

    def end_turn(self, lane: Lane) -> None:
        self.schedule.end_turn(lane.order, lane.found, lane.spent, lane.notes)
        self.barren = (self.barren + 1) * (
            lane.progress == (self.setting.ledger.nfev, self.tickets)
        )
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
