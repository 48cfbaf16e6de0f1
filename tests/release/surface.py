"""Describe the library, the commands and the routes by the names that their users see."""

import dataclasses
import inspect
import typing
from enum import Enum, EnumType
from unittest.mock import patch

import typer

import cellindex
from cellindex.web.app import create_app

PROTOCOLS = (
    "__enter__",
    "__exit__",
    "__iter__",
    "__len__",
    "__getitem__",
    "__bool__",
    "__array__",
    "__hash__",
)


def signature(function):
    positional, keywords, defaults, required = [], {}, {}, []
    for name, parameter in inspect.signature(function).parameters.items():
        if name == "self":
            continue
        if parameter.kind is parameter.VAR_POSITIONAL:
            positional.append("*")
        elif parameter.kind is parameter.VAR_KEYWORD:  # The filters are the only such keywords.
            keywords |= dict.fromkeys(cellindex.Filters.__annotations__, True)
        else:
            if parameter.kind is not parameter.KEYWORD_ONLY:
                positional.append(name)
            if parameter.kind is not parameter.POSITIONAL_ONLY:
                keywords[name] = True
            if parameter.default is parameter.empty:
                required.append(name)
            else:
                defaults[name] = None if parameter.default is None else repr(parameter.default)
    return {
        "positional": positional,
        "keywords": keywords,
        "defaults": defaults,
        "required": required,
    }


def _class(cls):
    if cls is cellindex.Filters:
        return {
            "keys": dict.fromkeys(cls.__annotations__, True),
            "required": sorted(cls.__required_keys__),
        }
    bases = [
        base
        for base in cls.__mro__[1:]
        if base.__module__ == "builtins" or base.__name__ in cellindex.__all__
    ]
    found = {"bases": {base.__name__: True for base in bases}, "members": {}}
    ours = [base for base in cls.__mro__ if base.__module__.startswith("cellindex")]
    if not issubclass(cls, Exception) or inspect.isfunction(cls.__init__):
        found["call"] = signature(cls)
    if dataclasses.is_dataclass(cls):
        found["fields"] = [field.name for field in dataclasses.fields(cls)]
    for name in sorted({name for base in ours for name in vars(base)}):
        member = getattr(cls, name, None)
        if name in PROTOCOLS and member is not None:
            found["members"][name] = "protocol"
        elif not name.startswith("_"):
            found["members"][name] = signature(member) if inspect.isroutine(member) else "attribute"
    return found


def library():
    found = {}
    for name in cellindex.__all__:
        value = getattr(cellindex, name)
        if inspect.isclass(value):
            found[name] = _class(value)
        else:
            found[name] = signature(value) if callable(value) else type(value).__name__
    return found


def _choices(parameter):
    """Typer keeps them in a Click type or, in its later versions, only in the annotation."""
    if hasattr(parameter, "type"):
        return list(map(str, getattr(parameter.type, "choices", ())))
    annotation = parameter.type_descriptor.annotation
    for kind in (annotation, *typing.get_args(annotation)):
        if isinstance(kind, EnumType):
            return [member.value for member in kind]
    return typing.get_args(annotation) if typing.get_origin(annotation) is typing.Literal else ()


def _parameter(parameter):
    found = {
        "flag": getattr(parameter, "is_flag", False),
        "repeatable": parameter.multiple or parameter.nargs == -1,
        "default": parameter.default.value
        if isinstance(parameter.default, Enum)
        else parameter.default,
    }
    if parameter.envvar:
        found["variable"] = parameter.envvar
    if choices := _choices(parameter):
        found["choices"] = dict.fromkeys(choices, True)
    return found


def _command(command):
    arguments, options, required = [], {}, []
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            arguments.append(_parameter(parameter))
            label = f"argument {len(arguments)}"
        else:
            options |= dict.fromkeys(
                [*parameter.opts, *parameter.secondary_opts], _parameter(parameter)
            )
            label = parameter.opts[0]
        if parameter.required:
            required.append(label)
    return {"arguments": arguments, "options": options, "required": required}


def commands(cli):
    """Catches the application as it is called, so that it does not matter which module holds it."""
    with patch.object(typer.Typer, "__call__", autospec=True, return_value=0) as call:
        cli("--help")
    top = typer.main.get_command(call.call_args.args[0])
    return {"cellindex": _command(top)} | {
        name: _command(command) for name, command in top.commands.items()
    }


def _accepted(schema):
    """The types that a schema takes, as keys."""
    if "anyOf" in schema:
        return {name: True for choice in schema["anyOf"] for name in _accepted(choice)}
    if schema.get("type") == "array":
        return {f"array of {name}": True for name in _accepted(schema["items"])}
    return {schema.get("type", "any"): True}


def _operation(operation, models):
    schemas, required = {}, []
    for parameter in operation.get("parameters", ()):
        label = f"{parameter['in']} {parameter['name']}"
        schemas[label] = parameter["schema"]
        if parameter.get("required"):
            required.append(label)
    for media, body in operation.get("requestBody", {}).get("content", {}).items():
        model = models[body["schema"]["$ref"].rpartition("/")[2]]
        schemas |= {f"{media} {name}": schema for name, schema in model["properties"].items()}
        required += [f"{media} {name}" for name in model.get("required", ())]
    if operation.get("security"):
        required.append("token")
    parameters = {}
    for label, schema in schemas.items():
        default = schema.get("default")
        parameters[label] = {
            "accepts": _accepted(schema),
            "default": None if default == [] else default,
        }
    return {"parameters": parameters, "required": required}


def routes():
    description = create_app("unopened.db").openapi()
    found = {}
    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            found[f"{method.upper()} {path}"] = _operation(
                operation, description["components"]["schemas"]
            )
    return found
