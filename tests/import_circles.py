"""Fails if the Rust modules of a crate import each other in a circle. Tests do not count.

Two folders are in a circle too if any file of each imports any file of the other.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]
USE = re.compile(r"^ *(?:pub\S* )?use ([^;]+);", re.MULTILINE)
REEXPORT = re.compile(r"\bpub(?:\(\w+\))? use ([^;]+);")
INLINE_PATH = re.compile(r"\b(?:crate|super)(?:::\w+)+")
INLINE_TESTS = re.compile(r"#\[cfg\((?:all\()?test\b.*\n.*mod \w+ \{")
TYPE = re.compile(r"(?<!::)\b(?!Self\b)[A-Z]\w+")
INNERMOST_GROUP = re.compile(r"([\w:]+)\{([^{}]*)\}")


def paths_in(tree: str) -> list[list[str]]:
    """`a::{b, c as d}` gives `[[a, b], [a, c]]`."""
    tree = re.sub(r" as \w+|\s", "", tree)
    while INNERMOST_GROUP.search(tree):
        tree = INNERMOST_GROUP.sub(lambda group: ",".join(group[1] + leaf for leaf in group[2].split(",")), tree)
    return [path.split("::") for path in tree.split(",") if path and not path.endswith(":")]


def read_modules(source: Path) -> dict[Module, str]:
    modules: dict[Module, str] = {}
    for file in source.rglob("*.rs"):
        parts = file.relative_to(source).with_suffix("").parts
        if not any(part.endswith("tests") for part in parts):
            module = parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts
            code = re.sub(r"//.*", "", INLINE_TESTS.split(file.read_text())[0])
            modules[module] = modules.get(module, "") + code
    return modules


def defines(code: str, name: str) -> bool:
    """Whether it declares that item, by a keyword or through a macro such as `section!(Name {`."""
    declared = r"(?:\bpub (?:const|enum|fn|static|struct|trait|type) |^\w+!\(|^ {4}(?=\w+ \{))"
    return re.search(rf"{declared}{re.escape(name)}\b", code, re.MULTILINE) is not None


def home_of(path: list[str], start: Module, modules: dict[Module, str]) -> Module:
    """The module that defines what `path` names. Another crate's item gives `start`."""
    module = start
    for name in path:
        if name == "crate":
            module = ()
        elif name == "super":
            module = module[:-1]
        elif (*module, name) in modules:
            module = (*module, name)
        elif name != "self":
            passed_on = [found for tree in REEXPORT.findall(modules[module]) for found in paths_in(tree)]
            named = [home_of(found, module, modules) for found in passed_on if found[1:][-1:] == [name]]
            whole = [home_of(found[:-1], module, modules) for found in passed_on if found[-1] == "*" != name]
            return next(iter(named + [home for home in whole if defines(modules[home], name)]), module)
    return module


def imports(module: Module, modules: dict[Module, str]) -> Iterator[Module]:
    """A submodule that is passed on whole counts only if one of its types is used."""
    code = USE.sub("", modules[module])
    for tree in USE.findall(modules[module]) + INLINE_PATH.findall(code):
        for path in paths_in(tree):
            home = home_of(path, module, modules)
            is_passed_on = path[0] == "self" and path[-1] == "*"
            if home != module and (not is_passed_on or any(defines(modules[home], t) for t in TYPE.findall(code))):
                yield home


def as_siblings(first: Module, second: Module) -> tuple[Module, Module] | None:
    """The two modules with one parent that hold them. None if one holds the other."""
    for depth, (own, other) in enumerate(zip(first, second, strict=False), 1):
        if own != other:
            return first[:depth], second[:depth]
    return None


def find_circle(modules: dict[Module, str]) -> str | None:
    files = {module: set(imports(module, modules)) for module in modules}
    folders: dict[Module, set[Module]] = {}
    for module, homes in files.items():
        for importer, imported in filter(None, (as_siblings(module, home) for home in homes)):
            folders.setdefault(importer, set()).add(imported)
    try:
        for graph in (files, folders):
            TopologicalSorter(graph).prepare()
    except CycleError as error:
        return " imports ".join("::".join(module) or "crate" for module in reversed(error.args[1]))
    return None


def main() -> None:
    # The check must not go blind: no two of these files are in a circle, but their folders are.
    hidden: dict[Module, str] = {
        (): "",
        ("cli",): "",
        ("cli", "devices"): "use crate::standalone::route;",
        ("standalone",): "fn warn() { crate::cli::tell() }",
    }
    if not find_circle(hidden):
        sys.exit("The search missed a circle between two folders")
    root = Path(__file__).parent.parent
    for source in [root / "src", root / "xtask" / "src", *root.glob("crates/*/src")]:
        if circle := find_circle(read_modules(source)):
            sys.exit(f"In {source.relative_to(root)}, {circle}")


if __name__ == "__main__":
    main()
