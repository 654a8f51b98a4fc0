"""The largest world that can be simulated."""

from mlopt_cli.errors import SettingError
from mlopt_cli.models.gerda.world.settings import MAX_AGENTS, MAX_PLACES


def check_places(count: float, key: str) -> None:
    _check(count, MAX_PLACES, "places", key)


def check_agents(count: float, key: str) -> None:
    _check(count, MAX_AGENTS, "agents", key)


def _check(count: float, limit: int, things: str, key: str) -> None:
    if count > limit:
        raise SettingError(
            key, f"the world would have {count:,.0f} {things}; make it smaller, up to {limit:,}"
        )
