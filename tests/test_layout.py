"""Imports run downward, and every library that is imported is declared."""

import ast
import re
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"__init__", "__main__"},
    {"cli", "lesson"},
    {"report", "data"},
    {"study", "plots", "display"},
    {"estimate"},
    {"methods", "processes"},
]  # all else is the base


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def depth(part):
    """A name that is not a module of simci's comes from its `__init__`."""
    part = part if [*ROOT.glob(f"simci/{part}"), *ROOT.glob(f"simci/{part}.py")] else "__init__"
    return next((i for i, layer in enumerate(LAYERS) if part in layer), len(LAYERS))


def test_imports_run_downward():
    edges = {
        (
            path.relative_to(ROOT / "simci").with_suffix("").parts[0],
            f"{name}.__init__".split(".")[1],
        )
        for path in ROOT.glob("simci/**/*.py")
        for name in imports(path)
        if name.split(".")[0] == "simci"
    }
    assert ("estimate", "methods") in edges
    assert [(user, used) for user, used in edges if depth(used) < depth(user)] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too."""
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in ROOT.glob("simci/**/*.py")
    }
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)}
        for module, path in modules.items()
    }
    assert "simci.estimate.run" in graph["simci.estimate.design"]
    TopologicalSorter(graph).prepare()  # raises CycleError, which lists the circle


def test_every_import_is_declared_and_public():
    def plain(name):
        return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [name for extra in project["optional-dependencies"].values() for name in extra]
    declared = set(map(plain, project["dependencies"] + extras))
    sources = [*ROOT.glob("simci/**/*.py"), *ROOT.glob("notebooks/**/*.py")]
    used = {name for path in sources for name in imports(path)}
    used = {name for name in used if name.split(".")[0] not in {"simci", *sys.stdlib_module_names}}
    assert "numpy" in used
    assert [name for name in used if "._" in name] == []
    text = "".join(path.read_text("utf-8") for path in sources)
    libraries = "|".join({"np", "pd", "plt", *(name.split(".")[-1] for name in used)})
    assert re.findall(rf"(?<![\w.])(?:{libraries})(?:\.\w+)*\._[a-z]\w*", text) == []
    owners = packages_distributions()
    tops = {name.split(".")[0] for name in used} & set(owners)  # an extra may not be installed
    assert [top for top in tops if not declared & set(map(plain, owners[top]))] == []
