from dataclasses import asdict, fields
from pathlib import Path

import pytest

from scripts import write_conf
from sddtorch import InputError, PolicySettings, PriceRules, Scenario, Travel, load_scenario
from sddtorch.cli.config import UNDER_POLICY, policy_from, training_from
from sddtorch.cli.launch import configure
from sddtorch.cli.usage import group_options
from sddtorch.cli.world import scenario_from
from sddtorch.scenario import AREAS
from sddtorch.settings.policy import POLICIES
from sddtorch.settings.training import TRAININGS

SAMPLE = Path(__file__).parents[1] / "samples" / "scenario_v1" / "scenario.yaml"


def config(*settings):
    return configure("train", settings)


def names(kind):
    return {field.name for field in fields(kind)}


def test_conf_has_every_field_at_its_default():
    default = config()
    assert set(default["env"]) == names(Scenario) - {"travel", "roads", "evidence"}
    assert set(default["env"]["area"]) == names(AREAS["uniform"])
    assert set(default["travel"]) == names(Travel)
    assert set(default["policy"]) == set(UNDER_POLICY)
    assert set(default["rules"]) == names(PriceRules)
    assert default["training"] == asdict(TRAININGS["default"])
    assert (scenario_from(default), policy_from(default), default.given) == (
        Scenario(),
        PolicySettings(),
        set(),
    )


def test_conf_has_the_default_and_help_of_each_declared_setting():
    assert write_conf.outdated() == {}, "Run make conf."


def test_a_new_setting_joins_its_section_and_other_lines_stay():
    text = "# Mine\narea:\n  kind: a # old\n\norders: 1\n"
    wanted = {"area.kind": "  kind: b # new", "area.size": "  size: 2", "vans": "vans: 3"}
    assert write_conf.rewritten(text, wanted) == (
        "# Mine\narea:\n  kind: b # new\n  size: 2\n\norders: 1\nvans: 3\n"
    )


def test_a_flag_of_any_command_must_be_true_or_false():
    with pytest.raises(InputError, match="plan must be true or false, not 'maybe'"):
        configure("serve", ["plan=maybe"])


def test_every_option_builds_what_the_library_calls_by_that_name():
    travels = ["gaussian", "mixture"]
    for group, known in {
        "env": [*AREAS, "grocer", "kitchens"],
        "travel": travels,
        "policy": POLICIES,
        "training": TRAININGS,
    }.items():
        assert group_options(group) == sorted(known)
    for index, policy in enumerate(POLICIES):
        area, travel, training = list(AREAS)[index % 3], travels[index % 2], list(TRAININGS)[index % 3]
        chosen = config(f"env={area}", f"travel={travel}", f"policy={policy}", f"training={training}")
        assert scenario_from(chosen) == Scenario(area, travel)
        assert policy_from(chosen) == PolicySettings(policy)
        assert training_from(chosen) == TRAININGS[training]


def test_policy_settings_need_no_plus():
    chosen = config(
        *("policy=opt", "policy.tours=2", "+policy.moves=3", "++policy.routing=value", "vfa=mlp"),
        *("belief=misspecified", "rules.ladder=[2,1]", "rules.ordered=true", "rules.cap=4"),
    )
    rules = PriceRules(cap=4, ladder=(1, 2), ordered=True)
    expected = {"tours": 2, "moves": 3, "routing": "value", "vfa": "mlp", "belief": "misspecified"}
    assert policy_from(chosen) == PolicySettings("opt", rules=rules, **expected)


def test_only_what_is_overridden_changes_even_to_a_default():
    base = Scenario("gaussian", Travel("mixture", pace=3), orders=50, vehicles=4, penalty=7)
    assert scenario_from(config(), base) == base
    assert scenario_from(config("env.vehicles=1"), base) == base.replace(vehicles=1)
    assert scenario_from(config("env={penalty:2}"), base) == base.replace(penalty=2)
    assert scenario_from(config("env=uniform"), base) == base.replace(area="uniform")
    assert scenario_from(config("travel=gaussian"), base) == base.replace(travel=Travel(pace=3))
    area = scenario_from(config("env.area.spread=10"), base).area
    assert (area.kind, area.spread, area.max_distance) == ("gaussian", 10, 7.5)


def test_a_scenario_file_is_the_base():
    base = load_scenario(SAMPLE)
    assert scenario_from(config(f"scenario={SAMPLE}", "env.vehicles=6")) == base.replace(vehicles=6)
    assert scenario_from(config(f"scenario={SAMPLE}", "env.held_out=null")) == base.replace(held_out=None)
    earlier = scenario_from(config(f"env.shift_start={base.shift_start - 30}"), base)
    assert earlier.held_out.rows[:, 1] == pytest.approx((base.held_out.rows[:, 1] + 30) % 1440)


@pytest.mark.parametrize("setting", ["env.orders=999", "env=cluster"])
def test_real_days_cannot_hide_a_change_of_demand(setting):
    with pytest.warns(UserWarning, match="simulated days"):
        assert scenario_from(config(setting), load_scenario(SAMPLE)).held_out is None


@pytest.mark.parametrize(
    "path", ["a b/c", "a=b", "a,b", "größe/東京", "007", "true", "it's (1)", "C:\\x\\", "{a}"]
)
def test_a_path_is_taken_as_it_stands(path):
    assert config(f"out={path}")["out"] == path


def test_lists_of_paths_and_other_text():
    chosen = configure("evaluate", ["checkpoint=[é/a=1.pt, 2]", "env.currency=€", "out=runs/${seed}"])
    assert (chosen["checkpoint"], chosen["env"]["currency"], chosen["out"]) == (
        ["é/a=1.pt", "2"],
        "€",
        "runs/0",
    )


def test_a_plain_setting_may_share_its_name_with_a_group():
    study = configure("study", ["policy=[fix,dist]", "travel=mixture", "training=quick"])
    assert (study["policy"], study["travel"]) == (["fix", "dist"], "mixture")


def test_an_overlay_counts_as_overrides(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "busy.yaml").write_text("# @package _global_\nenv:\n  orders: 120\n")
    chosen = configure("train", ["+experiment=busy"], config_dir=str(tmp_path))
    assert scenario_from(chosen, Scenario(vehicles=3)) == Scenario(vehicles=3, orders=120)


def test_a_group_file_in_utf_16_gets_its_remedy(tmp_path):
    (tmp_path / "env").mkdir()
    (tmp_path / "env" / "mine.yaml").write_text("orders: 9\n", encoding="utf-16")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        configure("train", ["env=mine"], config_dir=str(tmp_path))


def test_a_roster_replaces_the_fleet_beneath_it():
    rostered = scenario_from(config("env.roster=[{count:2,start:0,end:300}]"), Scenario(vehicles=4))
    assert rostered.vehicles == 2
    assert scenario_from(config("env=cluster"), rostered) == rostered.replace(area="cluster")
    for vehicles in (1, 2, 5):
        with pytest.raises(InputError, match="both give the fleet"):
            scenario_from(config(f"env.vehicles={vehicles}"), rostered)


def test_a_typed_lack_of_limits_lifts_those_of_the_scenario():
    base = Scenario(price_cap=4, min_on_time=0.8)
    assert scenario_from(config("rules.cap=null"), base) == base.replace(price_cap=None)
    assert scenario_from(config("policy.min_on_time=0"), base) == base.replace(min_on_time=0)
    assert scenario_from(config("rules.cap=3", "policy.min_on_time=0.5"), base) == base
