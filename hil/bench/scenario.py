"""From files and names to checked scenarios."""

import difflib
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.config.schema import Config
from controller.config.section import validate
from controller.config.toml_file import read_toml
from controller.errors import InputError
from hil.bench.assisting import assisted_expectation, taking, why_impossible
from hil.bench.formulas import worked_out
from hil.bench.schema import FORMAT_VERSION, Drawing, Expect, Injection, ScenarioFile
from hil.grinder.kinds import draw_machine
from hil.grinder.traits import Traits

SHIPPED = Path(__file__).parent / "scenarios"
# Handling is brisk unless a scenario says otherwise: in real time somebody is waiting.
_BRISK = {"load_s": 0.5, "unload_s": 0.2, "dress_s": 0.5}
_SIZED = ("plant", "faults", "drawing", "expect", "skip")  # formulas see the changed [config]


@dataclass(frozen=True)
class Scenario:
    path: Path
    description: str
    config: Config
    traits: Traits
    seed: int
    rings: int
    faults: list[Injection]
    expect: Expect
    skip_reason: str | None = None
    drawing: Drawing = field(default_factory=Drawing)

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def assisted(self) -> bool:
        return self.config.machine.interface == "assist"


def load_scenarios(
    wanted: list[str],
    config_path: Path | None = None,
    kind: str | None = None,
    assist: str | None = None,
) -> list[Scenario]:
    """All of them, or an InputError for the first mistake. Nothing wanted is the shipped suite."""
    default = load_config(config_path or EXAMPLE_PATH)
    found = [path for word in wanted or [str(SHIPPED)] for path in _find(word)]
    paths = {path.resolve(): path for path in found}.values()
    by_name: dict[str, Path] = {}
    for path in paths:
        if by_name.setdefault(path.stem, path) is not path:
            raise InputError(f"{by_name[path.stem]} and {path} have the same name; rename one")
    return [_load(path, default, kind, assist) for path in paths]


def _find(word: str) -> list[Path]:
    path = Path(word)
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.toml"), key=lambda p: p.stem)}
    try:
        if path.is_dir():
            files = sorted((f for f in path.iterdir() if _is_toml(f)), key=lambda f: f.stem)
            if not files:
                raise InputError(f"{path} holds no .toml files")
            return files
        if path.exists():
            return [path]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if matches := [path for name, path in shipped.items() if fnmatchcase(name, word)]:
        return matches
    near = difflib.get_close_matches(word, shipped, n=1)
    hint = f"did you mean {near[0]}?" if near else "`sparkout bench --list` names them"
    raise InputError(f"{word} is neither a file nor a shipped scenario ({hint})")


def _is_toml(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and not path.name.startswith(".")


def _load(
    path: Path, default: Config, default_kind: str | None, default_assist: str | None
) -> Scenario:
    data = read_toml(path)
    version = data.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version}, and this sparkout reads up to {FORMAT_VERSION}"
        )
    set_up = validate(ScenarioFile, {k: v for k, v in data.items() if k not in _SIZED}, path)
    config = _config(path, set_up, default)

    def sized_for(config: Config) -> ScenarioFile:
        sized = [key for key in _SIZED if key in data and set_up.format_version > 1]
        numbers = {key: worked_out(data[key], config, f"{path}: {key}") for key in sized}
        return validate(ScenarioFile, data | numbers, path)

    file = sized_for(config)
    machine = draw_machine(
        config, file.kind or default_kind, file.seed, _BRISK | file.plant, f"{path}, [plant]"
    )
    if advice := file.assist or default_assist:
        machine = taking(advice, machine)
        file = sized_for(machine.config)
    config, traits = machine
    skip_reason = file.skip.because if file.skip and file.skip.when else None
    expect = file.expect
    if config.machine.interface == "assist":
        skip_reason, expect = skip_reason or why_impossible(file), assisted_expectation(expect)
    return Scenario(
        path,
        file.description,
        config,
        traits,
        file.seed,
        file.rings,
        file.faults,
        expect,
        skip_reason,
        file.drawing,
    )


def _config(path: Path, file: ScenarioFile, default: Config) -> Config:
    try:
        base = default if file.config_file is None else load_config(path.parent / file.config_file)
    except (InputError, ValueError) as error:
        raise InputError(f"{path}: config_file: {error}") from None
    changes = file.config
    if file.format_version > 1:
        changes = worked_out(changes, base, f"{path}: config")
    config = with_changes(base, changes, f"{path}, [config]")
    if config.cycle.strategy == "monitor":
        raise InputError(f"{path}, [config]: cycle.strategy must drive the machine, not be monitor")
    return config
