"""Small worlds, written out person by person."""

from dataclasses import dataclass, field

import numpy as np

from mlopt_cli.models.gerda.world.world import KINDS, Agents, Places, Visits, World

SIDES = ("west", "east")


@dataclass
class Person:
    """A place is named by its kind, its side of the village and a number: "work west 1"."""

    age: int
    home: str
    visits: dict = field(default_factory=dict)
    infected: bool = False
    isolates: bool = False


def daily(stops, days=range(7)):
    """The same {hour: place} on each of these days."""
    return {(24 * day + hour) % 168: place for day in days for hour, place in stops.items()}


def world_of(people, unvisited=()):
    used = {place for person in people for place in (person.home, *person.visits.values())}
    names = sorted(used | set(unvisited))
    number = {name: index for index, name in enumerate(names)}
    kind, side = zip(*(name.split()[:2] for name in names), strict=True)
    kinds = (*KINDS, *sorted(set(kind) - set(KINDS)))
    sides = np.array([SIDES.index(name) for name in side], np.int32)
    kind = np.array([kinds.index(name) for name in kind], np.int32)
    places = Places(kind, kinds, 1000.0 + 500 * sides, np.zeros(len(names)), sides, SIDES)
    agents = Agents(
        age=np.array([person.age for person in people], np.int32),
        home=np.array([number[person.home] for person in people], np.int32),
        role=np.zeros(len(people), np.int32),
        roles=("villager",),
        isolates=np.array([person.isolates for person in people]),
        infected=np.array([person.infected for person in people]),
    )
    rows = [
        (agent, hour, number[place])
        for agent, person in enumerate(people)
        for hour, place in sorted(person.visits.items())
    ]
    return World(places, agents, Visits(*np.array(rows, np.int32).reshape(-1, 3).T.copy()))


def families(isolates=False, second_job="public {side}"):
    """Nine households of a child and two adults. Two thirds live in the west, as do the ill."""
    people = []
    for number in range(9):
        side = SIDES[number >= 6]
        home, job = f"home {side} {number}", second_job.format(side=side)
        school = daily({8: "school west", 15: "public east", 17: home}, range(5))
        work = daily({7 + number % 3: f"work {side}", 16: f"public {side}", 18: home}, range(6))
        people += [
            Person((6, 12, 13)[number % 3], home, school, number == 0, isolates),
            Person(40, home, work, number == 1, isolates),
            Person(
                (30, 70, 85)[number % 3], home, daily({10: job, 19: home}), number == 2, isolates
            ),
        ]
    return people


def night_shift():
    """Long visits that begin under one policy and end under the next, one before hour 0."""
    people = []
    for number in range(16):
        home = f"home west {number}"
        visits = {150: "work west", 40: home, 44: "work west", 90: "work west", 130: home}
        people.append(Person(40, home, visits, infected=number < 3))
    return people


def neighbours():
    """Households that meet only in one another's homes; some members never leave."""
    people = []
    for number in range(8):
        home, next_door = f"home west {number}", f"home west {(number + 1) % 8}"
        calls = daily({9: next_door, 13: "home east empty", 15: home}, range(number % 2, 7, 2))
        people += [Person(50, home, calls, number % 4 == 0, True), Person(50, home)]
    return people


def care_home():
    """Residents of a place that others work in, and that a policy can close."""
    outing = daily({11: "public west", 16: "care west"})
    people = [Person(85, "care west", outing if n % 2 else {}, n < 2, True) for n in range(10)]
    for number in range(8):
        home = f"home west {number}"
        people.append(Person(40, home, daily({6: "care west", 14: "public west", 17: home})))
    return people
