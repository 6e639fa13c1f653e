"""From a config's `env`, `travel` and `scenario` to a `Scenario`, and back. Nothing here imports torch."""

from dataclasses import asdict, replace
from typing import Any

from sddtorch.checks import InputError
from sddtorch.cli.config import given_in, path_from, warn
from sddtorch.scenario import DAY, Scenario, Table
from sddtorch.scenario.clock import clock_minutes
from sddtorch.scenario.customers.model import own_class
from sddtorch.scenario.file import load_scenario
from sddtorch.scenario.menu import OF_OPTIONS
from sddtorch.scenario.validation import roster_and_vehicles

# Whether a value of these is valid depends on the rest of the scenario.
_LINKED = (
    *("area", "arrivals", "sizes", "free_above", "orders_are", "customers"),
    *("shift_start", "shift_end", "last_order", "roster"),
    *(name for options, lists in OF_OPTIONS.items() for name in (options, *lists)),
)
_LINKED_TRAVEL = ("pace", "min_pace", "max_pace")


def scenario_from(config: dict[str, Any], base: Scenario | None = None) -> Scenario:
    """The scenario in the file `scenario`, or else `base`, with only what the user overrode changed.
    With neither, the one that `env` and `travel` describe."""
    file = path_from(config, "scenario")
    _import_customers(config)
    base = load_scenario(file) if file else base
    if base is None:
        return _changed(Scenario(), _implied(config, config.get("env", {})), config.get("travel", {}))
    env = given_in(config, "env")
    for section in env.keys() & {"area", "customers"}:
        env[section] = given_in(config, f"env.{section}")
    scenario = _changed(base, _implied(config, env, base.roster), given_in(config, "travel"))
    return scenario if "held_out" in env else _with_fitting_log(scenario, base)


def check_world(config: dict[str, Any]) -> None:
    """Check those overrides of the world that can be judged before a checkpoint is loaded."""
    _import_customers(config)
    env = {key: value for key, value in _implied(config, config["env"]).items() if key not in _LINKED}
    travel = {key: value for key, value in config["travel"].items() if key not in _LINKED_TRAVEL}
    _changed(Scenario(), env, travel)


def _import_customers(config: dict[str, Any]) -> None:
    """A class that the user's own settings name is trusted, unlike one that only a file names."""
    if name := config.get("env", {}).get("customers", {}).get("model"):
        own_class(str(name), trust=True)


def resolved_world(config: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """The settings that give `scenario` again, from any folder."""
    file = path_from(config, "scenario")
    area = _section(scenario.area, config["env"]["area"])
    return {
        "env": _section(scenario, config["env"]) | {"area": area, "customers": asdict(scenario.customers)},
        "travel": _section(scenario.travel, config["travel"]),
        "scenario": file and str(file.absolute()),
    }


def _section(part: Any, settings: dict[str, Any]) -> dict[str, Any]:
    values = {}
    for key, setting in settings.items():
        value = getattr(part, key)
        if not isinstance(value, Table):
            values[key] = value
        elif setting is not None:  # Any other table stays in the scenario's own files.
            values[key] = setting
    return values


def _implied(config: dict[str, Any], env: dict[str, Any], roster: Any = None) -> dict[str, Any]:
    """`env` with what its settings mean for one another. `roster` is that of the scenario beneath."""
    env = dict(env)
    typed = getattr(config, "typed", ())
    if env.get("roster", roster) is not None:
        if "env.vehicles" in typed:
            raise roster_and_vehicles()
        if "env.roster" in typed or (env.get("roster") is not None and env.get("vehicles") == 1):
            env.pop("vehicles", None)
    if "rules.cap" in typed and config["rules"]["cap"] is None:  # It would fall back on the scenario's.
        env["price_cap"] = None
    if "policy.min_on_time" in typed and config["policy"]["min_on_time"] == 0:
        env["min_on_time"] = 0
    for options, lists in OF_OPTIONS.items():
        if env.get(options) == []:
            env |= {name: [] for name in lists if f"env.{name}" not in typed}
    return env


def _changed(base: Scenario, env: dict[str, Any], travel: dict[str, Any]) -> Scenario:
    env = _with_table(_in_minutes(env, base), "env.held_out")
    area = _with_table(env.pop("area", {}), "env.area.places")
    if area.get("kind", "empirical") != "empirical":
        area.setdefault("places", None)
    if "customers" in env:
        env["customers"] = asdict(base.customers) | env["customers"]
    return base.replace(**env, area=replace(base.area, **area), travel=replace(base.travel, **travel))


def _in_minutes(env: dict[str, Any], base: Scenario) -> dict[str, Any]:
    """`env` with each clock time as the minute of the shift that it stands for."""
    env = dict(env)
    if _is_clock_time(env.get("shift_start")):
        env["shift_start"] = clock_minutes("env.shift_start", env["shift_start"])
    start = env.get("shift_start", base.shift_start)

    def minutes(name: str, value: Any, is_end: bool = True) -> Any:
        if isinstance(value, dict):  # a shift of the roster
            return {key: minutes(name, each, key == "end") for key, each in value.items()}
        if isinstance(value, list):  # the roster, the slots, or one slot
            return [minutes(name, each, index > 0) for index, each in enumerate(value)]
        if not _is_clock_time(value) or not isinstance(start, int | float):
            return value
        return (clock_minutes(name, value) - start) % DAY or DAY * is_end

    timed = env.keys() & {"last_order", "shift_end", "roster", "slots"}
    return env | {key: minutes(f"env.{key}", env[key]) for key in timed}


def _is_clock_time(value: Any) -> bool:
    return isinstance(value, str) and ":" in value and value[0].isdigit()


def _with_table(values: dict[str, Any], name: str) -> dict[str, Any]:
    key = name.rpartition(".")[2]
    try:
        return values | ({} if values.get(key) is None else {key: Table(values[key])})
    except (ValueError, TypeError):
        raise InputError(f"{name} must be null or rows of numbers, not {values[key]!r}.") from None


def _with_fitting_log(scenario: Scenario, base: Scenario) -> Scenario:
    """Real days keep their clock times when the shift moves, and cannot stand for another demand."""

    def demand(of: Scenario) -> tuple[Any, ...]:
        return of.orders, of.arrivals, of.daily_cv, of.area.kind, of.area.places

    if base.held_out is None:
        return scenario
    if demand(scenario) != demand(base):
        warn("The demand is not that of the held-out real days, so simulated days take their place.")
        return scenario.replace(held_out=None)
    if scenario.shift_start == base.shift_start:
        return scenario
    rows = base.held_out.rows.copy()
    rows[:, 1] = (rows[:, 1] + base.shift_start - scenario.shift_start) % DAY
    return scenario.replace(held_out=Table(rows))
