"""The public interface as plain values. `python -m tests.releases.interface` prints today's."""

import dataclasses
import enum
import inspect
import json
import re
from importlib import import_module
from importlib.metadata import entry_points

import typer

PACKAGES = ("orbitcdn", "emulator", "placement", "placement.network", "services", "traces")


def parameters(function):
    """Each as [name, kind, default], where the default is None if it must be given."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        if callable(value) or dataclasses.is_dataclass(value):
            return "an object"
        return re.sub(r" at 0x\w+", "", repr(value))

    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in found]


def describe(value):
    if inspect.isroutine(value):
        return {"parameters": parameters(value), "async": inspect.iscoroutinefunction(value)}
    if not inspect.isclass(value):
        return {"entries": sorted(value)}
    if issubclass(value, enum.Enum):
        return {"entries": [f"{member.name}={member.value}" for member in value]}
    if issubclass(value, Exception):
        return {"entries": [base.__name__ for base in value.__mro__]}
    members = {name: getattr(value, name) for name in vars(value) if not name.startswith("_")}
    return {
        "parameters": parameters(value),
        "entries": sorted(members),
        "methods": {name: parameters(m) for name, m in members.items() if inspect.isroutine(m)},
        "tuple": list(getattr(value, "_fields", ())),
    }


def public_names(packages=PACKAGES):
    modules = map(import_module, packages)
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def commands(app):
    def argument(parameter):
        default = getattr(parameter.default, "value", parameter.default)
        members = type(parameter.default) if isinstance(parameter.default, enum.Enum) else ()
        return {
            "flags": [*parameter.opts, *parameter.secondary_opts],
            "required": parameter.required,
            "default": None if default is None else str(default),
            "choices": [member.value for member in members],
        }

    group = typer.main.get_command(app)
    found = {"": group, **group.commands}
    return {name: [*map(argument, command.params)] for name, command in found.items()}


if __name__ == "__main__":
    (script,) = entry_points(group="console_scripts", name="orbitcdn")
    names = {name: describe(value) for name, value in public_names().items()}
    print(json.dumps({"names": names, "commands": commands(import_module(script.module).app)}))
