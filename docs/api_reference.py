"""The API reference, from the docstrings of the public names.

It reads the source, not the objects: only the source has the docstrings of attributes and type aliases, and its
annotations read the same under every version of Python.
"""

import ast
import inspect
import re
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import NamedTuple

from sustainsim.io.reference import markdown_table
from sustainsim.studies.catalogue import STUDIES, Study

MODULES = ("sustainsim", "sustainsim.events")
ENGINE_ONLY = ":meta private:"
ONLY_IN_PYTHON = {
    "events": "Instances of added [event types](event-types.md).",
    "progress": "A function that is called with a label, the number done and the total.",
}


class Entry(NamedTuple):
    """A public name, how it is written in code, and its docstring."""

    name: str
    usage: str
    text: str
    members: tuple["Entry", ...] = ()


@cache
def _tree(module: str) -> ast.Module:
    return ast.parse(inspect.getsource(import_module(module)))


def _definitions(body: list[ast.stmt]) -> dict[str, tuple[ast.stmt, str]]:
    """What a module, a class or a constructor defines, each with its docstring."""
    found: dict[str, tuple[ast.stmt, str]] = {}
    for node, following in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            if not any(ast.unparse(decorator).endswith(".setter") for decorator in node.decorator_list):
                found[node.name] = node, ast.get_docstring(node) or ""
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            is_documented = isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant)
            found[ast.unparse(target)] = node, inspect.cleandoc(str(following.value.value)) if is_documented else ""
    return found


def _find(module: str, name: str) -> tuple[ast.stmt, str]:
    """The definition of a name, following imports to the module that has it."""
    if definition := _definitions(_tree(module).body).get(name):
        return definition
    for node in ast.walk(_tree(module)):
        for alias in node.names if isinstance(node, ast.ImportFrom) else ():
            if (alias.asname or alias.name) == name:
                return _find(node.module, alias.name)
    raise LookupError(f"{module} neither defines nor imports {name}.")


def _type(annotation: ast.expr) -> str:
    text = ast.unparse(annotation)
    return text if "Literal" in text else text.replace("'", "")


def _call(name: str, function: ast.FunctionDef, returns: bool = True) -> str:
    arguments = re.sub(r"^(self|cls)(, |$)", "", ast.unparse(function.args))
    arguments = re.sub(r"(?<=: )'([^']+)'|(?<=\[)'([\w.]+)'", lambda match: match[1] or match[2], arguments)
    arguments = re.sub(r"(: [^=,]+(?:, [^=,:]+)*)=", r"\1 = ", arguments)
    return f"{name}({arguments})" + (f" -> {_type(function.returns)}" if returns and function.returns else "")


def _member(name: str, node: ast.stmt, text: str) -> Entry:
    if isinstance(node, ast.FunctionDef):
        if any(ast.unparse(decorator).endswith("property") for decorator in node.decorator_list):
            return Entry(name, f"{name}: {_type(node.returns)}", text)
        return Entry(name, _call(name, node), text)
    return Entry(name, f"{name}: {_type(node.annotation)}" if isinstance(node, ast.AnnAssign) else name, text)


def _without_attributes(text: str) -> tuple[str, dict[str, str]]:
    """A class's docstring without its ``Attributes:`` section, and what that section says of each name."""
    section = re.search(r"^Attributes:\n((?: +.*\n?)+)", text, re.M)
    if not section:
        return text, {}
    described = re.findall(r"^ {4}(\w+): (.*(?:\n {5,}.*)*)", section[1], re.M)
    return text.replace(section[0], "").strip(), {name: " ".join(words.split()) for name, words in described}


def _members(cls: type) -> tuple[Entry, ...]:
    """Documented attributes, and public methods and properties, with those of our own base classes."""
    members: dict[str, Entry] = {}
    for base in reversed([base for base in cls.__mro__ if base.__module__.startswith("sustainsim")]):
        definition, docstring = _find(base.__module__, base.__name__)
        own = _definitions(definition.body)
        assigned = _definitions(own["__init__"][0].body) if "__init__" in own else {}
        defined = {name.removeprefix("self."): found for name, found in assigned.items() if "self." in name} | own
        for name, text in _without_attributes(docstring)[1].items():
            members[name] = _member(name, defined[name][0], text) if name in defined else Entry(name, name, text)
        for name, (node, text) in defined.items():
            if not name.startswith("_") and (text or isinstance(node, ast.FunctionDef)):
                inherited = members[name].text if name in members else ""
                members[name] = _member(name, node, text or inherited)
    return tuple(member for member in members.values() if not member.text.endswith(ENGINE_ONLY))


def _study_entry(study: Study, text: str) -> Entry:
    """A study's options are a table, made from its declaration."""
    declared, rows, positional, rest = study.parameters, [], [], []
    for name, parameter in inspect.signature(study.function).parameters.items():
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            positional.append(name)
        elif parameter.kind is parameter.VAR_KEYWORD:
            rest.append(f"**{name}")
        else:
            option = declared[name].option if name in declared else None
            meaning = (option.in_python or option.meaning) if option else ONLY_IN_PYTHON[name]
            default = "required" if parameter.default is parameter.empty else f"`{parameter.default!r}`"
            rows.append((f"`{name}`", default, meaning))
    arguments = ", ".join([*positional, *(["*", "..."] if rows else []), *rest])
    table = "\n\n" + markdown_table(("Option", "Default", "Meaning"), rows).rstrip() if rows and text else ""
    return Entry(study.name, f"{study.name}({arguments}) -> Result", text + table)


def entries(module: str) -> Iterator[Entry]:
    """An entry for each name in the module's ``__all__``."""
    public = import_module(module)
    for name in public.__all__:
        node, text = _find(module, name)
        if module == "sustainsim" and name in STUDIES:
            yield _study_entry(STUDIES[name], text)
        elif isinstance(node, ast.ClassDef):
            # Users make models themselves. The other classes are handed to them.
            usage = _call(name, _definitions(node.body)["__init__"][0], returns=False) if name == "Model" else ""
            yield Entry(name, usage, _without_attributes(text)[0], _members(getattr(public, name)))
        else:
            yield Entry(name, _call(name, node) if isinstance(node, ast.FunctionDef) else "", text)


def _markdown(text: str) -> str:
    """A docstring in Markdown. Its examples become plain blocks, which the tests of the manual don't run."""
    text = re.sub(r"^(>>> .*(?:\n.+)*)", r"```pycon\n\1\n```", text, flags=re.M)
    return re.sub(r"(?<!`)``(?!`)", "`", text).replace("::\n", ":\n")


def api_reference() -> str:
    """The whole page."""
    blocks = ["# API reference", "Every public name. Anything that is not listed here may change in any version."]
    for module in MODULES:
        blocks += [f"## `{module}`", _markdown(ast.get_docstring(_tree(module)) or "")]
        for entry in entries(module):
            blocks += [f"### `{entry.name}`", entry.usage and f"`{entry.usage}`", _markdown(entry.text)]
            items = [f"- `{member.usage}`\n  {_markdown(member.text)}".strip() for member in entry.members]
            blocks.append("\n".join(re.sub(r"\n *(?=\S)", "\n  ", item).replace("\n", "<br>\n", 1) for item in items))
    return "\n\n".join(filter(None, blocks)) + "\n"
