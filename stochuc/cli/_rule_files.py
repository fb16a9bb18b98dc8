"""The rules and methods in the Python files that the user names with --rules.

Only this module runs a user's code, and only from a path on the command line.
"""

from __future__ import annotations

import hashlib
import inspect
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from itertools import count
from pathlib import Path
from types import ModuleType
from typing import TypeGuard, TypeVar, cast

import stochuc as su
from stochuc._errors import InputError, warn
from stochuc._spelling import shell_word

T = TypeVar("T")
_MODULE = "_stochuc_rules_"
_numbers = count(1)
_MOST_NAMED = 10


class RuleFiles:
    """The files of --rules, each run once. `notes` says what they added to the case."""

    def __init__(self, names: list[str] | None):
        paths = {Path(name).expanduser().resolve(): name for name in names or ()}
        self._files = [_File(name) for name in paths.values()]
        self.notes: list[str] = []

    @property
    def tables(self) -> list[type[su.Rule]]:
        """The classes that are read from the case's tables."""
        return [kind for file in self._files for kind in file.tables]

    def added_to(self, case: su.Case) -> su.Case:
        """`case` was loaded with `tables`."""
        from stochuc.io.cases._load import with_rules
        from stochuc.model._template import clash

        for file in self._files:
            before, read = list(case.template()), [r for r in case.rules if type(r) in file.tables]
            with file.blamed():
                rules = file.rules(case)
                case = with_rules(case, rules)
                case.template()  # so that rules which cannot stand together are refused here
            file.labels = [rule.label for rule in (*read, *rules)]
            if file.labels:
                gone = [old.label for old in before if any(clash([old, new]) for new in rules)]
                instead = f", in place of the case's {_listed(gone)}" if gone else ""
                self.notes.append(f"{file.name} adds {_listed(file.labels)}{instead}.")
            elif not file.methods():
                warn(f"{file.name} adds no rule to {case.name}.")
        return case

    def method(self, name: str) -> su.Method:
        """A built-in method, or the files' method of that `name` or class."""
        from stochuc.methods._solve import METHODS

        if name in METHODS:
            return METHODS[name]()
        known = {key: (file, each) for file in self._files for key, each in file.methods().items()}
        for key, (file, method) in known.items():
            if name in (key, (method if isinstance(method, type) else type(method)).__name__):
                with file.blamed():
                    return method() if isinstance(method, type) else method
        raise InputError(f"There is no method {name!r}. Use {', '.join([*METHODS, *known])}.")

    def settings(self) -> dict[str, object]:
        """What a result keeps of the files. It is only ever shown."""
        kept = [{"file": f.name, "sha256": f.digest, "rules": f.labels} for f in self._files]
        return {"rule_files": kept} if kept else {}

    def differences(self, summary: Mapping[str, object], template: su.Template) -> list[str]:
        """Notes on the rules that a stored result was made with, and that this run has not."""
        settings, notes, told = summary.get("settings"), [], set[str]()
        files = settings.get("rule_files") if isinstance(settings, dict) else None
        for file in (each for each in _items(files) if isinstance(each, dict)):
            name, labels = str(file.get("file")), list(map(str, _items(file.get("rules"))))
            if not labels or any(own.digest == file.get("sha256") for own in self._files):
                continue
            if any(Path(own.name).name == Path(name).name for own in self._files):
                notes.append(f"{name} has changed since the result was made with it.")
            elif not {label for own in self._files for label in own.labels}.issuperset(labels):
                told.update(labels)
                notes.append(
                    f"The result was made with {_listed(labels)} from {name}, which this run "
                    f"lacks. If you trust that file, add --rules {shell_word(name)}."
                )
        # A built-in rule comes with the case or an option, and `check_folder` tells of it.
        others = [
            label
            for label in map(str, _items(summary.get("rules")))
            if label not in template.rules
            and label.partition("#")[0] not in told
            and not hasattr(su, label.partition("(")[0].partition("#")[0])
        ]
        if others:
            notes.append(
                f"The result was made with {_listed(others)}, which this run lacks. "
                "Give the Python file that makes them, with --rules FILE.py."
            )
        return notes


class _File:
    def __init__(self, name: str):
        import cloudpickle

        from stochuc.io._files import cannot_read
        from stochuc.io.cases._rule_columns import declares_table, rule_tables

        self.name, path = name, Path(name).expanduser()
        self.labels: list[str] = []
        if path.suffix.lower() != ".py":
            raise InputError(f"--rules is {name!r}. Give a Python file, such as rules.py.")
        try:
            source = path.read_bytes()
        except OSError as error:
            raise cannot_read(path, error) from None
        self.digest = hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()
        module = ModuleType(f"{_MODULE}{next(_numbers)}")
        module.__file__ = str(path.resolve())
        # Dataclasses look their module up, and workers cannot import it.
        sys.modules[module.__name__] = module
        cloudpickle.register_pickle_by_value(module)
        # Last, so that the files beside it can be imported and hide no library.
        if (folder := str(path.resolve().parent)) not in sys.path:
            sys.path.append(folder)
        self._module, self._names = module.__name__, vars(module)
        if source.startswith((b"\xff\xfe", b"\xfe\xff")):
            source = source.decode("utf-16", "replace").encode()
        with self.blamed():
            exec(compile(source, name, "exec", dont_inherit=True), self._names)
            for key in ("rules", "RULES"):
                if isinstance(self._names.get(key), Iterator):  # It is read twice.
                    self._names[key] = list(self._names[key])
            own = [kind for kind in self._classes(su.Rule) if declares_table(kind)]
            listed = [kind for kind in _flat(self._stated) if _is_subclass(kind, su.Rule)]
            own += [kind for kind in listed if hasattr(kind, "table") and _arguments(kind)]
            # A subclass that is listed takes its parent's table over.
            self.tables = [
                kind
                for kind in dict.fromkeys(own)
                if not any(kind in c.__mro__[1:] and c.table == kind.table for c in own)
            ]
            rule_tables(self.tables)
        if self._stated is None and not (
            self._classes(su.Rule) or self._instances() or self.methods()
        ):
            raise InputError(
                f"{name} has no rule and no method. Define a subclass of su.CommitmentRule or "
                "su.DispatchRule, or write rules = [...]."
            )

    def rules(self, case: su.Case) -> list[su.Rule]:
        """Those that the file names `rules`; else those that it makes; else its plain classes."""
        if (stated := self._stated) is not None:
            if callable(stated) and not isinstance(stated, type | su.Rule):
                stated = stated(case) if inspect.signature(stated).parameters else stated()
            if stated is None or isinstance(stated, su.Template):
                what = "nothing" if stated is None else "a whole template"
                raise InputError(f"`rules` gives {what}. Give a list of the rules to add.")
            listed = [each for each in _flat(stated) if not any(each is t for t in self.tables)]
            made = [_made(each) if _is_subclass(each, su.Rule) else each for each in listed]
            return cast("list[su.Rule]", made)  # The case refuses anything else.
        defined = [
            kind
            for kind in self._classes(su.Rule)
            if kind.__module__ == self._module and kind not in self.tables and _has_code(kind)
        ]
        rules = self._instances() or [kind() for kind in defined if not _arguments(kind)]
        used = [*self.tables, *(type(each) for rule in rules for each in (rule, *_held(rule)))]
        for kind in defined:
            if not any(issubclass(each, kind) for each in used):
                if not used and not self.methods():
                    _made(kind)
                warn(f"{self.name} makes no {kind.__name__}. To add one, list it in rules = [...].")
        return rules

    def methods(self) -> dict[str, su.Method | type[su.Method]]:
        """By name. One that the file has made comes before its class, and under its variable."""
        kinds = self._classes(su.Method)  # type: ignore[type-abstract]
        made = {key: value for key, value in self._names.items() if isinstance(value, su.Method)}
        found: list[su.Method | type[su.Method]] = [
            *(kind for kind in kinds if not inspect.isabstract(kind)),
            *(each for each in made.values() if not type(each).__module__.startswith("stochuc.")),
        ]
        return {_method_name(method): method for method in found} | made

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """For the file's code. What it prints is no result, so it goes to standard error."""
        try:
            with redirect_stdout(sys.stderr):
                yield
        except (Exception, SystemExit) as error:
            fault = fault_in_users_code(error) or f"{self.name}: {_cause(error)}"
            raise InputError(fault) from error

    @property
    def _stated(self) -> object:
        # `import rules` gives that name to a module.
        named = (self._names.get(name) for name in ("rules", "RULES"))
        return next((it for it in named if not isinstance(it, ModuleType | None)), None)

    def _classes(self, base: type[T]) -> list[type[T]]:
        """The user's own, whether defined or imported here."""
        found = (v for k, v in self._names.items() if _is_subclass(v, base) and k[0] != "_")
        return [kind for kind in dict.fromkeys(found) if not kind.__module__.startswith("stochuc.")]

    def _instances(self) -> list[su.Rule]:
        """Each once, and not those that another wraps, as `Soft` does."""
        values = (value for name, value in self._names.items() if name[0] != "_")
        each = (item for v in values for item in (v if isinstance(v, list | tuple) else [v]))
        rules = {id(rule): rule for rule in each if isinstance(rule, su.Rule)}
        wrapped = {id(inner) for rule in rules.values() for inner in _held(rule)}
        return [rule for key, rule in rules.items() if key not in wrapped]


def fault_in_users_code(error: BaseException) -> str | None:
    """The file, line and cause, if the error came from a file of --rules."""
    places = [
        f"{frame.f_code.co_filename}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(_MODULE)
    ]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        places.append(f"{error.filename}, line {error.lineno}")
    return f"{places[-1]}: {_cause(error)}" if places else None


def _cause(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return 'it ends the program. Put a script\'s own work under `if __name__ == "__main__":`.'
    if isinstance(error, InputError):
        return str(error)
    return f"{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}"


def _made(kind: type[su.Rule]) -> su.Rule:
    if needed := _arguments(kind):
        call = f"{kind.__name__}({', '.join(f'{name}=...' for name in needed)})"
        raise InputError(
            f"{kind.__name__} needs arguments. Write rules = [{call}], or name its table in the "
            f'case folder with table = "{kind.__name__.lower()}s" in the class.'
        )
    return kind()


def _arguments(kind: type) -> list[str]:
    """Those that the class needs."""
    every = inspect.signature(kind).parameters.values()
    return [p.name for p in every if p.default is p.empty and "VAR" not in p.kind.name]


def _has_code(kind: type[su.Rule]) -> bool:
    """Whether it is more than a base for other rules."""
    hooks = {"constraints", "commitment_constraints", "dispatch_constraints", "premium"}
    bases = (su.Rule, su.CommitmentRule, su.DispatchRule, su.RiskRule)
    written = any(hooks & set(vars(each)) for each in kind.__mro__ if each not in bases)
    # A class with neither code nor subclasses has a slip in it, which the template names.
    return not inspect.isabstract(kind) and (written or not kind.__subclasses__())


def _held(rule: su.Rule) -> list[su.Rule]:
    inner = [
        value for value in getattr(rule, "__dict__", {}).values() if isinstance(value, su.Rule)
    ]
    return [each for held in inner for each in (held, *_held(held))]


def _method_name(method: su.Method | type[su.Method]) -> str:
    from stochuc.methods._solve import METHODS

    kind, name = method if isinstance(method, type) else type(method), getattr(method, "name", "")
    return name if isinstance(name, str) and name and name not in METHODS else kind.__name__


def _is_subclass(value: object, base: type[T]) -> TypeGuard[type[T]]:
    return inspect.isclass(value) and base in value.__mro__


def _flat(value: object) -> list[object]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple | set | Iterator):
        return [each for item in value for each in _flat(item)]
    return [value]


def _items(value: object) -> list[object]:
    """A stored list, which an edit may have turned into anything."""
    return value if isinstance(value, list) else []


def _listed(labels: list[str]) -> str:
    more = len(labels) - _MOST_NAMED
    return ", ".join(labels[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
