"""JSON descriptions of the public interfaces: the library, the commands and the routes.

A set is written as a mapping whose values are all True, so that `list_breaking_changes` allows it
to gain members in any order.
"""

import dataclasses
import inspect
import typing
from enum import Enum, EnumType
from unittest.mock import patch

import typer

import cellindex
from cellindex.web.app import create_app

#: The special methods that count as part of a class's interface.
_SPECIAL_METHODS = (
    "__enter__",
    "__exit__",
    "__iter__",
    "__len__",
    "__getitem__",
    "__bool__",
    "__array__",
    "__hash__",
)


def describe_signature(function):
    """Return a function's positional, keyword and required parameters, and its defaults."""
    positional = []
    keywords = {}
    defaults = {}
    required = []
    for name, parameter in inspect.signature(function).parameters.items():
        if name == "self":
            continue
        if parameter.kind is parameter.VAR_POSITIONAL:
            positional.append("*")
        elif parameter.kind is parameter.VAR_KEYWORD:  # The library uses ** only for the filters.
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


def _describe_members(cls):
    """Return the public members and special methods that cellindex defines on a class."""
    own_classes = [base for base in cls.__mro__ if base.__module__.startswith("cellindex")]
    members = {}
    for name in sorted({name for base in own_classes for name in vars(base)}):
        member = getattr(cls, name, None)
        if name in _SPECIAL_METHODS and member is not None:
            members[name] = "protocol"
        elif not name.startswith("_"):
            members[name] = describe_signature(member) if inspect.isroutine(member) else "attribute"
    return members


def _describe_class(cls):
    if cls is cellindex.Filters:
        return {
            "keys": dict.fromkeys(cls.__annotations__, True),
            "required": sorted(cls.__required_keys__),
        }
    public_bases = [
        base.__name__
        for base in cls.__mro__[1:]
        if base.__module__ == "builtins" or base.__name__ in cellindex.__all__
    ]
    description = {"bases": dict.fromkeys(public_bases, True), "members": _describe_members(cls)}
    if not issubclass(cls, Exception) or inspect.isfunction(cls.__init__):
        description["call"] = describe_signature(cls)
    if dataclasses.is_dataclass(cls):
        description["fields"] = [field.name for field in dataclasses.fields(cls)]
    return description


def describe_library():
    """Return a description of each name that `cellindex` exports."""
    descriptions = {}
    for name in cellindex.__all__:
        value = getattr(cellindex, name)
        if inspect.isclass(value):
            descriptions[name] = _describe_class(value)
        elif callable(value):
            descriptions[name] = describe_signature(value)
        else:
            descriptions[name] = type(value).__name__
    return descriptions


def _list_choices(parameter):
    """Return the values that a command's parameter is restricted to, if there are any."""
    # Typer keeps them in a Click type or, in its later versions, only in the annotation.
    if hasattr(parameter, "type"):
        return list(map(str, getattr(parameter.type, "choices", ())))
    annotation = parameter.type_descriptor.annotation
    for value_type in (annotation, *typing.get_args(annotation)):
        if isinstance(value_type, EnumType):
            return [member.value for member in value_type]
    return typing.get_args(annotation) if typing.get_origin(annotation) is typing.Literal else ()


def _describe_parameter(parameter):
    default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    description = {
        "flag": getattr(parameter, "is_flag", False),
        "repeatable": parameter.multiple or parameter.nargs == -1,
        "default": default,
    }
    if parameter.envvar:
        description["variable"] = parameter.envvar
    if choices := _list_choices(parameter):
        description["choices"] = dict.fromkeys(choices, True)
    return description


def _describe_command(command):
    arguments = []
    options = {}
    required = []
    for parameter in command.params:
        description = _describe_parameter(parameter)
        if parameter.param_type_name == "argument":
            arguments.append(description)
            label = f"argument {len(arguments)}"
        else:
            options |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], description)
            label = parameter.opts[0]
        if parameter.required:
            required.append(label)
    return {"arguments": arguments, "options": options, "required": required}


def describe_commands(cli):
    """Return the arguments and options of each command."""
    # Intercept the Typer application when it is called, because its module differs by release.
    with patch.object(typer.Typer, "__call__", autospec=True, return_value=0) as call:
        cli("--help")
    program = typer.main.get_command(call.call_args.args[0])
    commands = {"cellindex": program, **program.commands}
    return {name: _describe_command(command) for name, command in commands.items()}


def _list_accepted_types(schema):
    """Return the names of the JSON types that a schema accepts."""
    if "anyOf" in schema:
        return [name for choice in schema["anyOf"] for name in _list_accepted_types(choice)]
    if schema.get("type") == "array":
        return [f"array of {name}" for name in _list_accepted_types(schema["items"])]
    return [schema.get("type", "any")]


def _describe_operation(operation, models):
    """Return the parameters and body fields of an OpenAPI operation, and those it requires."""
    schemas = {}
    required = []
    for parameter in operation.get("parameters", ()):
        label = f"{parameter['in']} {parameter['name']}"
        schemas[label] = parameter["schema"]
        if parameter.get("required"):
            required.append(label)
    for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
        model = models[body["schema"]["$ref"].rpartition("/")[2]]
        schemas |= {f"{media_type} {name}": schema for name, schema in model["properties"].items()}
        required += [f"{media_type} {name}" for name in model.get("required", ())]
    if operation.get("security"):
        required.append("token")
    parameters = {}
    for label, schema in schemas.items():
        default = schema.get("default")
        parameters[label] = {
            "accepts": dict.fromkeys(_list_accepted_types(schema), True),
            "default": None if default == [] else default,
        }
    return {"parameters": parameters, "required": required}


def describe_routes():
    """Return the parameters of each route in the OpenAPI description, by method and path."""
    openapi = create_app("unopened.db").openapi()
    models = openapi["components"]["schemas"]
    descriptions = {}
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            descriptions[f"{method.upper()} {path}"] = _describe_operation(operation, models)
    return descriptions
