import numpy as np
import pytest

from mlopt_cli.errors import SettingError
from mlopt_cli.models.base import Detail
from tests.models.gerda.villages import families, world_of
from tests.models.studies import run, study_of


def small_town(**policy):
    return study_of("gerda", {"kind": "synthetic", "homes": 100}, policy)


@pytest.mark.parametrize("interval", ["7 weeks", "1 day", "100 h"])
def test_a_constant_policy_gives_the_same_bits_on_any_grid(interval):
    weekly, other = (
        run(small_town(interval=length), {"school": 0.6, "work": 0.3}, 50, Detail.ACCOUNT)
        for length in ("1 week", interval)
    )
    np.testing.assert_equal(other, weekly)


def test_the_tail_runs_on_under_the_last_intervals_values():
    tailed = run(
        small_town(horizon="2 weeks", tail="2 weeks"), {"school": [0, 0.8]}, 50, Detail.ACCOUNT
    )
    longer = run(small_town(horizon="4 weeks"), {"school": [0, 0.8, 0.8, 0.8]}, 50, Detail.ACCOUNT)
    np.testing.assert_equal(tailed, longer)


def test_nearby_policies_share_their_luck():
    study = study_of("gerda")
    first, second = (run(study, {"school": 1, "work": u}, 1000)["health"] for u in (0.6, 0.62))
    assert (first - second).var() < (first.var() + second.var()) / 10


@pytest.mark.parametrize(
    ("lever", "key", "hint"),
    [
        (None, "policy.controls.shool", "did you mean 'school'"),
        ({"closes": "home"}, "model.levers.shool.closes", "choose from"),
        ({"masks": "wrok"}, "model.levers.shool.masks", "did you mean 'work'"),
        (
            {"closes": "work", "neighbourhoods": ["wets"]},
            "model.levers.shool.neighbourhoods",
            "west",
        ),
    ],
)
def test_a_control_that_the_world_cannot_follow_is_refused(lever, key, hint):
    policy, objective = {"controls": {"shool": {}}}, {"costs": {"shool": {}}}
    with pytest.raises(SettingError, match=hint) as caught:
        study_of(
            "gerda",
            world_of(families()),
            policy,
            objective,
            levers={"shool": lever} if lever else {},
        )
    assert caught.value.key == key
