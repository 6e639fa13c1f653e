"""The policies that `evaluate` is asked for: loaded and overridden, or built, searched and trained."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sddtorch.checks import InputError
from sddtorch.cli.config import is_given, policy_changes, policy_from, warn
from sddtorch.cli.policies import describe, warn_of_unused
from sddtorch.cli.world import scenario_from
from sddtorch.policies import build_policy
from sddtorch.policy import Policy, with_learned, with_settings
from sddtorch.scenario import Scenario
from sddtorch.settings.policy import PolicySettings
from sddtorch.settings.training import Training
from sddtorch.training.checkpoint import load
from sddtorch.training.limits import check_size
from sddtorch.training.search import unset
from sddtorch.training.train import train
from sddtorch.weights import trainable


def assemble(
    config: dict[str, Any], files: Sequence[Path], wanted: Sequence[PolicySettings], training: Training
) -> tuple[dict[str, Policy], Scenario]:
    """The policies by name, checkpoints first, and the world that they all run in."""
    loaded = [_overridden(load(file, trust=config["trust"]), file, config) for file in files]
    world = scenario_from(config, loaded[0].scenario if loaded else None)
    if any(scenario_from(config, policy.scenario) != world for policy in loaded[1:]):
        warn(f"The checkpoints were trained on different scenarios. All of them run in that of {files[0]}.")
    for settings in wanted:  # all of them, before the first is trained
        check_size(world, settings)
    built = [build_policy(world, settings, config["seed"]) for settings in wanted]
    warn_of_unused(config, [*loaded, *built])
    tunes = config.get("baselines", True) or any(map(_needs_training, built))
    if is_given(config, "training") and not tunes:
        warn("training has no effect, as there is nothing to train or search.")
    policies = [*loaded, *(_prepared(policy, training, config["seed"]) for policy in built)]
    return dict(zip(_names(policies, files), policies, strict=True)), world


def _overridden(policy: Policy, file: Path, config: dict[str, Any]) -> Policy:
    own = policy.settings
    changes = policy_changes(config)
    _refuse_other_kind(policy, file, config)
    changes = {key: value for key, value in changes.items() if key not in ("name", "vfa")}
    for name in policy.searches:
        if name in changes and changes[name] is None:
            raise InputError(f"policy.{name}=null cannot search again for checkpoint={file}. Give a number.")
    if "rules" in changes:
        changes["rules"] = replace(own.rules, **changes["rules"])
    changed = with_settings(policy, **changes)
    build_policy(changed.scenario, changed.settings)  # refuses what this kind of policy cannot do
    if changed.settings.belief != own.belief:
        changed = with_learned(changed, recalibration=None)
        if changed.settings.belief == "calibrated":
            warn(
                f"The promises of {file} are not fitted to real on-time rates. Train with belief=calibrated."
            )
    return changed


def _refuse_other_kind(policy: Policy, file: Path, config: dict[str, Any]) -> None:
    own = policy.settings
    asked = policy_from(config)
    is_named = is_given(config, "policy.name") or is_given(config, "policy._target_")
    if is_named and (asked.name, asked.arguments) != (own.name, own.arguments):
        raise InputError(
            f"checkpoint={file} holds {own.label}, which policy={asked.label} cannot change. "
            "Leave policy out; to run another one beside it, use compare=[NAME]."
        )
    same_value = (asked.vfa, asked.vfa_arguments) == (own.vfa, own.vfa_arguments)
    if policy.learns and config["vfa"] is not None and not same_value:
        raise InputError(
            f"checkpoint={file} was trained with another vfa ({getattr(own.vfa, '__name__', own.vfa)}). "
            "Leave vfa out, or train again with it."
        )


def _needs_training(policy: Policy) -> bool:
    return bool(trainable(policy) or unset(policy)) or policy.settings.belief == "calibrated"


def _prepared(policy: Policy, training: Training, seed: int) -> Policy:
    if not _needs_training(policy):
        return policy
    label = policy.settings.label
    training_it = f"Training {label} first; sddtorch train would keep it."
    doing = training_it if trainable(policy) else f"Tuning {label}."
    print(doing, flush=True)
    policy = train(policy.scenario, policy.settings, training, seed=seed)
    print(f"Policy: {describe(policy)}", flush=True)
    return policy


def _names(policies: Sequence[Policy], files: Sequence[Path]) -> list[str]:
    """Each policy's label, with its checkpoint's place where labels repeat."""
    labels = [policy.settings.label for policy in policies]
    places = [file.resolve().parent.name if file.name == "checkpoint.pt" else file.stem for file in files]
    names = list(labels)
    for index, place in enumerate(places):
        if labels.count(labels[index]) > 1:
            number = f", {index + 1}" if places.count(place) > 1 else ""
            names[index] += f" ({place}{number})"
    return names
