"""What can be known of a config without running, or even loading, its model."""

from mlopt_cli.config.load import explain
from mlopt_cli.config.schema import Config
from mlopt_cli.errors import SettingError
from mlopt_cli.models.gerda.settings import GerdaSettings


def check(config: Config) -> None:
    try:
        if isinstance(config.model, GerdaSettings):
            from mlopt_cli.models.gerda.world.build import check_world

            check_world(config.model.world)
    except SettingError as error:
        raise explain(config, error) from error
