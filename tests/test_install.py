"""What an installation needs. CI also installs the wheel and runs the main job on it."""

import ast
import configparser
import sys
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import stochuc as su

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "stochuc"
# What the extras bring, and the commercial solvers. PyPSA brings NetworkX.
OPTIONAL_MODULES = {"cplex", "dask", "distributed", "gurobipy", "networkx", "pypsa"}
OPTIONAL_MODULES |= {"openpyxl", "python_calamine"}
SETUP = configparser.ConfigParser()
SETUP.optionxform = str
SETUP.read(ROOT / "setup.cfg")
REQUIRED = [Requirement(line) for line in SETUP["options"]["install_requires"].split()]


def imported_modules():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


@pytest.mark.slow
def test_the_dependencies_are_what_the_package_imports():
    modules = set(imported_modules()) - sys.stdlib_module_names - OPTIONAL_MODULES - {"stochuc"}
    providers = packages_distributions()
    needed = {canonicalize_name(providers[module][0]) for module in modules}
    assert needed == {requirement.name for requirement in REQUIRED}


def test_every_dependency_has_a_lower_bound():
    assert [r.name for r in REQUIRED if not any(s.operator == ">=" for s in r.specifier)] == []


def test_the_faulty_release_of_highspy_is_excluded():
    (highspy,) = (r for r in REQUIRED if r.name == "highspy")
    assert "1.14.0" not in highspy.specifier


def test_cvxpy_is_held_to_one_minor_release_since_its_internals_are_read():
    (cvxpy,) = (r for r in REQUIRED if r.name == "cvxpy")
    (least,) = (Version(s.version) for s in cvxpy.specifier if s.operator == ">=")
    assert f"{least.major}.{least.minor + 1}" not in cvxpy.specifier


def test_every_file_of_the_package_is_shipped():
    folders = [marker.parent for marker in PACKAGE.rglob("__init__.py")]
    shipped = {path for folder in folders for path in folder.glob("*.py")}
    for package, patterns in SETUP["options.package_data"].items():
        for folder in folders if package == "*" else [ROOT / package.replace(".", "/")]:
            shipped |= {p for pattern in patterns.split(",") for p in folder.glob(pattern.strip())}
    files = {p for p in PACKAGE.rglob("[!.]*") if p.is_file() and "__pycache__" not in p.parts}
    assert files - shipped == set()


def test_the_citation_names_this_version():
    lines = (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert f"version: {SETUP['metadata']['version']}" in lines


def read_a_workbook(folder):
    with zipfile.ZipFile(folder / "case.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    su.load_case(folder / "case.xlsx")


def read_a_network(folder):
    (folder / "network.nc").write_bytes(b"\x89HDF")
    su.load_case(folder / "network.nc")


def use_a_scheduler(folder):
    case = su.load_case("ten-unit")
    su.solve(case.template(), case.forecast, scheduler="never contacted")


@pytest.mark.parametrize(
    ("extra", "module", "use"),
    [
        ("excel", "openpyxl", read_a_workbook),
        ("pypsa", "pypsa", read_a_network),
        ("dask", "distributed", use_a_scheduler),
    ],
)
def test_a_missing_extra_names_its_install_command(extra, module, use, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(su.InputError) as refusal:
        use(tmp_path)
    assert f'pip install ".[{extra}]"' in str(refusal.value)
    assert extra in SETUP["options.extras_require"]
