"""Saved policies. A checkpoint holds only tensors and plain values, so it loads with `weights_only=True`."""

import dataclasses
import io
import json
import pickle
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from sddtorch.checks import InputError, find_class
from sddtorch.files import PathLike, atomic, locked_folder
from sddtorch.policies import assemble_policy
from sddtorch.policy import Policy, is_users, learned, recipe_of, with_learned, with_recipe
from sddtorch.pricing.tariff import restore_tariff
from sddtorch.routing.features import FEATURE_SETS
from sddtorch.scenario import Area, Evidence, Roads, Scenario, Table, Travel
from sddtorch.settings.policy import PolicySettings
from sddtorch.torch_state import with_gradients
from sddtorch.training.migration import stored_effort, stored_network
from sddtorch.value.linear import LinearValue
from sddtorch.weights import own_weights, set_weights

FORMAT = "sddtorch.checkpoint"
VERSION = 4
FILE_NAME = "checkpoint.pt"
_SAVE_WAIT = 10  # seconds; several processes may save their policies in one folder


def save(policy: Policy, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a policy, with its scenario and settings, to a checkpoint file."""
    file = Path(path).expanduser()
    stored = contents(policy) | {"unfinished": learned(policy).unfinished}
    try:
        restore(stored, trust=False, like=_settings(policy))
    except (InputError, RuntimeError, KeyError) as error:
        raise InputError(
            f"This policy could not be loaded again: {error} Give its classes' arguments in PolicySettings."
        ) from None
    with locked_folder(file.parent, [file.name], overwrite, wait=_SAVE_WAIT):
        write(file, stored)


@with_gradients
def load(path: PathLike, *, trust: bool = False) -> Policy:
    """Read a policy from a checkpoint file, or from the folder of a run.

    Args:
        trust: Allow the import of a module that the checkpoint names for a user's own policy or value
            class. Importing runs that module's code. A module that is already imported needs no trust.
    """
    file = Path(path).expanduser()
    file = file / FILE_NAME if file.is_dir() else file
    stored = read(file)
    try:
        policy = restore(stored, trust)
    except (KeyError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(f"checkpoint={file} is incomplete or altered ({error!r}). Train again.") from None
    if stored.get("progress") is not None or stored.get("unfinished"):
        policy = with_learned(policy, unfinished=True)
        warnings.warn(
            f"{file} is the best policy so far of an unfinished run. Train with that out to finish it.",
            stacklevel=2,
        )
    return policy


def contents(policy: Policy) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "scenario": plain(policy.scenario),
        "settings": plain(_settings(policy)),
        "seed": learned(policy).seed,
        "value": None if policy.value is None else dict(policy.value.state_dict()),
        "weights": {name: each.detach() for name, each in own_weights(policy).items()},
        "features": _features(policy),
        "effort": plain(learned(policy).effort),
        "recalibration": learned(policy).recalibration,
        "correction": list(learned(policy).correction),
        "warnings": list(learned(policy).warnings),
        "tariff": plain(learned(policy).tariff),
        "recipe": recipe_of(policy),
    }


def _settings(policy: Policy) -> PolicySettings:
    """Settings that build it again. They name a user's own classes, even if those were called directly."""
    settings = policy.settings
    if isinstance(settings.name, str) and is_users(policy):
        settings = settings.replace(name=type(policy))
    value = policy.value
    if policy.learns and value is not None and type(value) is not settings.vfa:
        built_in = "linear" if type(value) is LinearValue else "mlp"
        settings = settings.replace(vfa=type(value) if is_users(value) else built_in)
    return settings


def recipe(run: dict[str, Any]) -> str:
    """Plain settings as text, which can be compared even if they hold tensors."""
    return json.dumps(run, sort_keys=True, default=torch.Tensor.tolist)


def plain(value: Any) -> Any:
    """Settings as dicts, lists, numbers, text and tensors."""
    if isinstance(value, type):
        return f"{value.__module__}:{value.__qualname__}"
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [plain(each) for each in value]
    if isinstance(value, Table):
        return torch.tensor(value.rows, device="cpu")
    if isinstance(value, np.ndarray):
        return torch.from_numpy(value)
    if value is None or type(value) in (bool, int, float, str):
        return value
    raise InputError(f"A checkpoint cannot hold the argument {value!r}. Use numbers, text, lists and dicts.")


def restore(stored: dict[str, Any], trust: bool, like: PolicySettings | None = None) -> Policy:
    """The stored policy. A user's own classes are taken from `like` if given, and else found by name."""
    settings = dict(stored["settings"])
    for key in ("name", "vfa"):
        if ":" in settings[key]:
            settings[key] = getattr(like, key) if like else _class(settings[key], trust)
    if own := stored["scenario"].get("customers", {}).get("model"):
        _class(own, trust)
    scenario = restore_scenario(stored["scenario"])
    features: Any = stored.get("features")  # Version 1 names none.
    policy = assemble_policy(scenario, PolicySettings(**settings), stored["seed"], stored_network(stored))
    features = list(FEATURE_SETS[features]) if isinstance(features, str) else features  # up to version 3
    if features not in (None, _features(policy)):
        raise InputError(
            f"The checkpoint's value was trained on the features {', '.join(features)}, but its class now "
            "takes others. Change the class back, or train again."
        )
    if "weights" in stored:  # Up to version 3, a policy's own weights were not kept.
        if stored["weights"].keys() != own_weights(policy).keys():
            raise InputError(
                f"The checkpoint has the weights {list(stored['weights'])}, but its class now makes "
                f"{list(own_weights(policy))}. Make them all in __init__, as they were."
            )
        set_weights(own_weights(policy), stored["weights"])
    shift, scale = stored.get("correction", (0.0, 1.0))
    policy = with_learned(
        policy,
        recalibration=stored["recalibration"],
        correction=(float(shift), float(scale)),
        effort=stored_effort(stored, policy),
        tariff=restore_tariff(stored.get("tariff")),
        warnings=tuple(stored.get("warnings", ())),
    )
    if policy.value is not None:
        policy.value.load_state_dict(stored["value"])
        if not all(weights.isfinite().all() for weights in stored["value"].values()):
            raise RuntimeError("a weight is not finite")
    elif stored["value"] is not None:
        raise InputError(
            f"{policy.settings.label} was given a value function. Set learns = True on its class."
        )
    return with_recipe(policy, recipe(stored["run"]) if "run" in stored else stored.get("recipe"))


def _features(policy: Policy) -> list[str] | None:
    return None if policy.value is None else list(policy.value.features)


def restore_scenario(stored: dict[str, Any]) -> Scenario:
    """The inverse of `plain`. A field that the file's release did not have takes its default."""
    values = {name: _array(value) for name, value in stored.items()}
    for name, kind in (("area", Area), ("travel", Travel), ("roads", Roads), ("evidence", Evidence)):
        if values.get(name) is not None:
            values[name] = kind(**{key: _array(value) for key, value in values[name].items()})
    return Scenario(**values)


def _array(value: Any) -> Any:
    return value.numpy() if isinstance(value, torch.Tensor) else value


def _class(name: str, trust: bool) -> type:
    return find_class(name, "the checkpoint's class ", "" if trust else "set trust=true")


def write(path: Path, stored: dict[str, Any]) -> None:
    buffer = io.BytesIO()
    torch.save(stored, buffer)
    with atomic(path) as file:
        file.write(buffer.getbuffer())


def read(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                raise zipfile.BadZipFile
        stored = torch.load(path, map_location="cpu", weights_only=True)
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        raise InputError(
            f"Cannot read checkpoint={path}: {error.strerror}. Give the file that train wrote."
        ) from None
    except (pickle.UnpicklingError, RuntimeError):
        stored = None
    except (zipfile.BadZipFile, OSError, EOFError, ValueError):
        raise InputError(
            f"checkpoint={path} is cut off, damaged or not a checkpoint. Copy it again, or train again."
        ) from None
    if (
        not isinstance(stored, dict)
        or stored.get("format") != FORMAT
        or not isinstance(stored.get("version"), int)
    ):
        raise InputError(f"checkpoint={path} was not written by sddtorch. Give the file that train wrote.")
    if stored["version"] > VERSION:
        raise InputError(
            f"checkpoint={path} has format version {stored['version']}, newer than this release's {VERSION}. "
            "Upgrade sddtorch."
        )
    return stored
