"""A town as three tables, with places and agents numbered from zero."""

from dataclasses import dataclass

from mlopt_cli.arrays import Array, Floats

HOURS_PER_WEEK = 168
OLDEST_CHILD = 18


@dataclass(frozen=True, eq=False)
class Places:
    kind: Array
    """An index into `kinds`."""
    kinds: tuple[str, ...]
    x: Floats
    y: Floats
    """NaN where unknown. Any unit serves, if it is the same along both axes."""
    neighbourhood: Array
    """An index into `neighbourhoods`, or -1 for none."""
    neighbourhoods: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Agents:
    age: Array
    home: Array
    role: Array
    """An index into `roles`. A label only: the visits say what an agent does."""
    roles: tuple[str, ...]
    isolates: Array
    infected: Array


@dataclass(frozen=True, eq=False)
class Visits:
    """Sorted by agent, then hour. A visit lasts until the agent's next; the week repeats.

    An agent without visits stays at home.
    """

    agent: Array
    hour: Array
    place: Array


@dataclass(frozen=True, eq=False)
class World:
    places: Places
    agents: Agents
    visits: Visits
    notes: tuple[str, ...] = ()
    """What was left out or guessed in making it."""
    credit: str = ""
    """Whom a report must credit for the data."""
