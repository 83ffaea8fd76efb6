"""Lists each way in which today's code would break a program written for a snapshot."""

import ast
import re
from collections import defaultdict

from . import reading


def signature_breaks(released, today):
    """New parameters may come, if they have defaults and move no other."""
    (old, old_order), (new, new_order) = _parameters(released), _parameters(today)
    for name, (kind, default) in old.items():
        if name not in new:
            yield f"lost the parameter {name}"
        elif new[name][0] != kind:
            yield f"made {name} {new[name][0]}"
        elif name in old_order and old_order.index(name) != new_order.index(name):
            yield f"moved {name} to place {new_order.index(name) + 1}"
        elif default is not None and new[name][1] != default:
            yield f"changed the default of {name}"
    for name, (kind, default) in new.items():
        if name not in old and default is None and kind != "variadic":
            yield f"requires the new parameter {name}"


def _parameters(signature):
    """The kind and default of each parameter, and the order of those passed by position."""
    given = ast.parse(f"def f{signature}: ...").body[0].args
    kinds = dict.fromkeys(given.posonlyargs, "positional-only")
    kinds |= dict.fromkeys(given.args, "positional")
    order = [each.arg for each in kinds]
    defaults = [None] * (len(order) - len(given.defaults)) + given.defaults + given.kw_defaults
    kinds |= dict.fromkeys(given.kwonlyargs, "keyword-only")
    found = {
        each.arg: (kind, default and ast.unparse(default))
        for (each, kind), default in zip(kinds.items(), defaults, strict=True)
    }
    stars = [star for star, used in (("*", given.vararg), ("**", given.kwarg)) if used]
    return found | dict.fromkeys(stars, ("variadic", None)), order


def _call_breaks(released, function):
    if not callable(function):
        yield "can no longer be called"
    elif faults := list(signature_breaks(released, today := reading.signature(function))):
        yield f"{', '.join(faults)}: was {released}, is {today}"


def _failure(error):
    return f"{type(error).__name__}: {error}"


def member_breaks(members, owner):
    for name, released in members.items():
        try:
            member = getattr(owner, name)
        except Exception as error:
            is_gone = isinstance(error, AttributeError) and name not in dir(owner)
            yield name, "is gone" if is_gone else f"raises {_failure(error)}"
            continue
        if released != reading.ATTRIBUTE:
            yield from ((name, fault) for fault in _call_breaks(released, member))
        elif getattr(member, "__self__", None) is owner:
            yield name, "was an attribute, and is a method"


def _reached(paths, namespace, faults):
    """The paths that still lead somewhere. The rest go in `faults`, a line for each cause."""
    lost = defaultdict(list)
    for path in paths:
        try:
            value = namespace.at(path)
        except Exception as error:
            lost[_failure(error)].append(path)
        else:
            yield path, value
    faults += [f"cannot reach {_some(where)}: {cause}" for cause, where in lost.items()]


def _some(paths):
    return min(paths, key=len) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def names(snapshot, namespace):
    faults = []
    for module, value in _reached(reading.MODULES, namespace, faults):
        lost = set(snapshot["exports"].get(module, ())) - set(getattr(value, "__all__", ()))
        faults += [f"{module}.__all__ lost {name}" for name in sorted(lost)]
    for path, value in _reached(snapshot["names"], namespace, faults):
        held = snapshot["names"][path]
        faults += [f"{path} {fault}" for fault in _name_breaks(held, value, namespace)]
        faults += [f"{path}.{n} {f}" for n, f in member_breaks(held.get("members", {}), value)]
    return faults


def _name_breaks(held, value, namespace):
    if "signature" in held:
        yield from _call_breaks(held["signature"], value)
    if "value" in held and value != held["value"]:
        yield f"was {held['value']!r}, and is {value!r}"
    # A base or an original that is itself gone has a line of its own.
    for path, original in _reached([held["is"]] if "is" in held else [], namespace, []):
        if value is not original:
            yield f"is no longer {path}"
    for path, base in _reached(held.get("bases", ()), namespace, []):
        if not (isinstance(value, type) and issubclass(value, base)):
            yield f"no longer derives from {path}"
    for name, meaning in held.get("enum", {}).items():
        if getattr(getattr(value, name, None), "value", None) != meaning:
            yield f"lost the member {name} = {meaning!r}"
    if "abstract" in held:
        for name in sorted(set(getattr(value, "__abstractmethods__", ())) - set(held["abstract"])):
            yield f"requires subclasses to define {name}"


def objects(snapshot, namespace):
    labels = {path: label for label, kind in snapshot["objects"].items() for path in kind["paths"]}
    absent, places, unreached = set(snapshot["absent"]), defaultdict(list), []
    for path, value in _reached(labels, namespace, unreached):
        label = labels[path]
        kind = snapshot["objects"][label]
        if value is None:
            places[f"{label} has become None"].append(path)
            continue
        members = {n: held for n, held in kind["members"].items() if f"{path}.{n}" not in absent}
        for name, fault in member_breaks(members, value):
            places[f"{label}.{name} {fault}"].append(path)
        if "unpacks" in kind and list(getattr(value, "_fields", ())) != kind["unpacks"]:
            places[f"{label} no longer unpacks as {', '.join(kind['unpacks'])}"].append(path)
    return [f"{fault}  [at {_some(paths)}]" for fault, paths in sorted(places.items())] + unreached


def keys(snapshot, namespace):
    faults = []
    for path, mapping in _reached(snapshot["keys"], namespace, faults):
        today = reading.keys(mapping)
        faults += [f"{path} lost the key {k}" for k in snapshot["keys"][path] if k not in today]
    return faults


def columns(snapshot, namespace):
    """Programs read columns by place as well as by name, so new ones go last."""
    faults = []
    for path, file in _reached(snapshot["columns"], namespace, faults):
        today = reading.columns(file)
        for place, name in enumerate(snapshot["columns"][path]):
            if today[place : place + 1] != [name]:
                faults.append(f"{path} {'moved' if name in today else 'lost'} the column {name}")
    return faults


def commands(snapshot, namespace):
    """What was required may gain a default."""
    faults, today = [], reading.commands()
    for command, released in snapshot["commands"].items():
        if (now := today.get(command)) is None:
            faults.append(f"{command} is gone")
            continue
        for name, usage in released.items():
            if name not in now:
                faults.append(f"{command} lost {name}")
            elif usage not in (now[name], re.sub("default .*", "required", now[name])):
                faults.append(f"{command}: {name} was ({usage}), and is ({now[name]})")
        added = (name for name in now if name not in released and now[name].endswith("required"))
        faults += [f"{command} requires the new {name}" for name in added]
    return faults
