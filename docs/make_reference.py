"""Writes python-reference.md from the docstrings, signatures and `#:` comments of the package."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import griffe

PAGE = Path(__file__).with_name("python-reference.md")
_SOURCE = PAGE.parents[1] / "clients/python"
#: These names come first, in this order. The rest of `__all__` follows.
_FIRST = ("select", "optimize", "sweep", "estimate", "Result", "analyze", "Analysis", "Client")
_STARS: dict[griffe.ParameterKind | None, str] = {
    griffe.ParameterKind.var_positional: "*",
    griffe.ParameterKind.var_keyword: "**",
}
_LINE_LENGTH = 100
_INTRODUCTION = """\
<!-- Made by `python docs/make_reference.py`. Edit the docstrings, and run that again. -->

# Python reference

This page describes every public name of the package `simselect`. Python shows the same text, as in
`help(simselect.select)`. To learn the package by example, read [Python](python.md) first.
The [glossary](glossary.md) explains the terms."""

Documented = griffe.Function | griffe.Class


def page() -> str:
    """The whole page, as Markdown."""
    package = griffe.load("simselect", search_paths=[_SOURCE], docstring_parser="google")
    names = dict.fromkeys([*_FIRST, *map(str, package.exports or ())])
    public = [package[name].final_target for name in names]
    index = [f"| [`{each.name}`](#{each.name.lower()}) | {_summary(each)} |" for each in public]
    blocks = [_INTRODUCTION, "\n".join(["| Name | Summary |", "| --- | --- |", *index])]
    for each in public:
        blocks += [f"## {each.name}", *_describe(each)]
        for method in _methods(each):
            blocks += [f"### {each.name}.{method.name}", *_describe(method)]
    blocks += ["## Types", "The signatures use these names.", _aliases(package, public)]
    return "\n\n".join(blocks) + "\n"


def _docstring(owner: griffe.Object | griffe.Alias) -> griffe.Docstring:
    if owner.docstring is None:
        raise ValueError(f"{owner.path} is public, and has no description")
    return owner.docstring


def _summary(owner: Documented) -> str:
    return _docstring(owner).lines[0]


def _members(owner: Documented) -> list[griffe.Object | griffe.Alias]:
    return [each for name, each in owner.members.items() if not name.startswith("_")]


def _methods(owner: Documented) -> list[griffe.Function]:
    return [each for each in _members(owner) if isinstance(each, griffe.Function)]


def _parameters(owner: Documented) -> list[griffe.Parameter]:
    return [each for each in owner.parameters if each.name != "self"]


def _describe(owner: Documented) -> Iterator[str]:
    yield f"```python\n{_signature(owner)}\n```"
    for section in _docstring(owner).parse(warnings=False):
        match section:
            case griffe.DocstringSectionText():
                yield section.value
            case griffe.DocstringSectionParameters():
                yield from _arguments(owner, section)
            case griffe.DocstringSectionAttributes():
                yield _listing("Attributes", _attributes(owner, section))
            case griffe.DocstringSectionReturns():
                yield f"**Returns:** {' '.join(each.description for each in section.value)}"
            case griffe.DocstringSectionRaises():
                errors = {str(each.annotation): each.description for each in section.value}
                yield _listing("Raises", errors)
            case griffe.DocstringSectionAdmonition():
                words, prompt, code = section.value.description.partition(">>>")
                yield f"**{section.title}:** {words}".strip()
                yield f"```pycon\n{prompt}{code}\n```"
            case _:
                raise ValueError(f"{owner.path} has a section that is not shown: {section.kind}")


def _arguments(owner: Documented, section: griffe.DocstringSectionParameters) -> Iterator[str]:
    described = {each.name: each.description for each in section.value}
    yield _listing("Arguments", described)
    names = [_STARS.get(each.kind, "") + each.name for each in _parameters(owner)]
    if others := ", ".join(f"`{name}`" for name in names if name not in described):
        if "**spec" not in names:
            raise ValueError(f"{owner.path} does not describe {others}")
        yield f"These work as in [`select`](#select): {others}."


def _signature(owner: Documented) -> str:
    """The signature as `ruff format` would write it."""
    parts: list[str] = []
    for each in owner.parameters:
        if each.name == "self":
            parts.append(each.name)
            continue
        if each.kind == griffe.ParameterKind.keyword_only and "*" not in parts:
            parts.append("*")
        default = "" if each.default is None or each.kind in _STARS else f" = {each.default}"
        parts.append(f"{_STARS.get(each.kind, '')}{each.name}: {each.annotation}{default}")
    if isinstance(owner, griffe.Function):
        return _definition(owner.name, parts, str(owner.returns))
    bases = f"({', '.join(map(str, owner.bases))})" if owner.bases else ""
    return f"class {owner.name}{bases}:\n" + _definition("__init__", parts, "None", "    ")


def _definition(name: str, parts: list[str], returns: str, indent: str = "") -> str:
    signature = f"{indent}def {name}({', '.join(parts)}) -> {returns}: ..."
    if len(signature) > _LINE_LENGTH:
        lines = "".join(f"{indent}    {part},\n" for part in parts)
        signature = f"{indent}def {name}(\n{lines}{indent}) -> {returns}: ..."
    return signature.replace("'", '"')


def _attributes(owner: Documented, section: griffe.DocstringSectionAttributes) -> dict[str, str]:
    """Every public attribute. One that the section leaves out needs a text of its own."""
    listed = {each.name: each.description for each in section.value}
    others = [each for each in _members(owner) if each.is_attribute and each.name not in listed]
    return {each.name: _comment(each) or _docstring(each).value for each in others} | listed


def _comment(attribute: griffe.Object | griffe.Alias) -> str:
    """The text of the `#:` lines above an assignment."""
    above = map(str.strip, reversed(attribute.module.lines[: (attribute.lineno or 1) - 1]))
    lines = list(itertools.takewhile(lambda line: line.startswith("#:"), above))
    return " ".join(line.removeprefix("#:") for line in reversed(lines))


def _aliases(package: griffe.Object | griffe.Alias, public: list[Documented]) -> str:
    """The package's type aliases that the signatures name."""
    annotations = [each.annotation for owner in public for each in _parameters(owner)]
    paths = {
        part.canonical_path
        for annotation in annotations
        if isinstance(annotation, griffe.Expr)
        for part in annotation.iterate()
        if isinstance(part, griffe.ExprName) and part.canonical_path.startswith("simselect.")
    }
    found = [package.modules_collection[path] for path in paths]
    aliases = sorted((each for each in found if each.is_attribute), key=lambda each: each.name)
    return "\n".join(_item(f"{each.name} = {each.value}", _comment(each)) for each in aliases)


def _listing(title: str, items: dict[str, str]) -> str:
    return "\n".join([f"**{title}**\n", *itertools.starmap(_item, items.items())])


def _item(name: str, description: str) -> str:
    return f"- `{name}`: {' '.join(description.split())}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
