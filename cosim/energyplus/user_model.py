"""Read a user's IDF, epJSON or OSM, and the files that it refers to."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from cosim.energyplus.engine import Model, ModelRejected
from cosim.energyplus.model import convert_file
from cosim.energyplus.osm import companion_folders, is_osm, translate_osm
from cosim.energyplus.templates import expand_templates, has_templates
from cosim.energyplus.upgrade.formats import EpJson, Idf
from cosim.energyplus.upgrade.route import upgrade
from cosim.errors import InputError
from cosim.files import read_text, sha256
from cosim.nesting import parse_json

_FILE_FIELDS = {
    "Schedule:File": "file_name",
    "Schedule:File:Shading": "file_name",
    "Construction:WindowDataFile": "file_name",
    "Table:Lookup": "external_file_name",
    "Table:IndependentVariable": "external_file_name",
}
_UNSUPPORTED = {
    "ExternalInterface": "Remove them; `sensors` and `actuators` do the same work.",
    "PythonPlugin:": "This engine has no plug-in host. Move that logic to a controller or to EMS.",
    "GroundHeatTransfer:": "Run the Slab or Basement preprocessor first, and use the model that it writes.",
    "Parametric:": "Run the parametric preprocessor first, and use one of the models that it writes.",
}


@dataclass(frozen=True)
class UserModel:
    model: Model
    files: dict[str, str]
    """To be laid beside the model, which now refers to them by these names."""
    hashes: dict[str, str]
    warnings: tuple[str, ...] = ()
    """For the user: how a model of an older version was upgraded or translated."""


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Report a fault that the engine finds as bad input in this file."""
    try:
        yield
    except (InputError, ModelRejected) as error:
        raise InputError(f"{path}: {error}") from None


def read_model(path: Path, folder: Path) -> UserModel:
    """`folder` is where the model's relative file names start."""
    text = read_text(path)
    hashes, folders = {"model": sha256(text)}, [folder]
    generated: dict[str, str] = {}
    warnings: list[str] = []
    with blaming(path):
        if is_osm(path, text):
            text, generated, warnings = translate_osm(text)
            folders += companion_folders(path)
        is_json = path.suffix.lower() in (".epjson", ".json") or text.lstrip().startswith("{")
        upgraded = upgrade(_checked_epjson(text) if is_json else _checked_idf(text))
        if upgraded.text != text:
            hashes["upgraded model"] = sha256(upgraded.text)
        warnings += upgraded.warnings
        try:
            model = _from_epjson(upgraded.text) if is_json else _from_idf(upgraded.text)
        except ModelRejected as error:
            raise InputError("\n".join([str(error), *warnings])) from None
        _check_preprocessor_messages(model)
        for prefix, remedy in _UNSUPPORTED.items():
            if kind := next((kind for kind in model if kind.startswith(prefix)), None):
                raise InputError(f"{kind} objects cannot be run here. {remedy}")
        files, file_hashes = _gather_files(model, folders, generated)
    return UserModel(model, files, hashes | file_hashes, tuple(warnings))


def _checked_idf(text: str) -> Idf:
    bare = re.sub(r"!.*", "", text)
    if re.search(r"^##", bare, re.MULTILINE):
        raise InputError("holds EP-Macro commands (##). Run EPMacro first, and use the IDF that it writes.")
    if ";" not in bare:
        raise InputError("not an EnergyPlus model: it holds no object.")
    return Idf(text)


def _from_idf(text: str) -> Model:
    model: Model = json.loads(convert_file("in.idf", expand_templates(text) if has_templates(text) else text))
    _keep_program_order(model, re.sub(r"!.*", "", text))
    return model


def _checked_epjson(text: str) -> EpJson:
    try:
        model: Model = parse_json(text, "epJSON")
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}.") from None
    if not _holds_tables(model) or not all(map(_holds_tables, model.values())):
        raise InputError("not epJSON, which nests object types, then object names, then fields.")
    if any(kind.startswith("HVACTemplate:") for kind in model):
        raise InputError("EnergyPlus expands HVACTemplate objects only in an IDF. Save the model as one.")
    return EpJson(text, model)


def _from_epjson(text: str) -> Model:
    convert_file("in.epJSON", text)  # only to check it against the engine's schema
    return {kind: objects for kind, objects in json.loads(text).items() if objects}


def _holds_tables(value: Any) -> bool:
    return isinstance(value, dict) and all(isinstance(item, dict) for item in value.values())


def _check_preprocessor_messages(model: Model) -> None:
    """A preprocessor that gives up still writes a model, with only these objects to say that it is not whole."""
    messages = model.get("Output:PreprocessorMessage", {}).values()
    if any(fields.get("error_severity") in ("Severe", "Fatal") for fields in messages):
        lines = [
            f"{fields.get('preprocessor_name')}: {fields.get('error_severity')}: "
            + " ".join(str(line) for field, line in fields.items() if field.startswith("message_line"))
            for fields in messages
        ]
        raise InputError("\n".join(["its preprocessing failed.", *lines]))


def _keep_program_order(model: Model, bare_idf: str) -> None:
    """EMS programs run in an IDF's order but an epJSON's alphabetical order, so number their managers."""
    kind = "EnergyManagementSystem:ProgramCallingManager"
    managers = model.get(kind, {})
    for position, name in enumerate(map(str.strip, re.findall(rf"{kind}\s*,([^,;]*)", bare_idf, re.IGNORECASE))):
        # A user-defined component calls its manager by name.
        if name in managers and managers[name].get("energyplus_model_calling_point") != "UserDefinedComponentModel":
            managers[f"{position:05d} {name}"] = managers.pop(name)


def _gather_files(
    model: Model, folders: list[Path], generated: dict[str, str]
) -> tuple[dict[str, str], dict[str, str]]:
    copies: dict[Path, str] = {}
    files: dict[str, str] = {}
    hashes = {}
    for fields in model.get("Construction:WindowDataFile", {}).values():
        fields.setdefault("file_name", "Window5DataFile.dat")
    for kind, field in _FILE_FIELDS.items():
        for name, fields in model.get(kind, {}).items():
            if not (written := fields.get(field)):
                continue
            if written in generated:
                fields[field] = copy = f"generated-{len(files)}.csv"
                files[copy] = generated[written]
                continue
            path = next(filter(None, (_find_file(written, folder) for folder in folders)), None)
            if path is None:
                raise InputError(f"{kind} '{name}' refers to '{written}', which is not in {folders[0]}. Put it there.")
            if path not in copies:
                copies[path] = copy = f"referred-{len(copies)}{path.suffix.lower()}"
                files[copy] = read_text(path)
                hashes[f"model file {written}"] = sha256(files[copy])
            fields[field] = copies[path]
    return files, hashes


def _find_file(written: str, folder: Path) -> Path | None:
    """As written or, for a model from another computer, by the longest end of the path that is in `folder`."""
    if (exact := folder / written.replace("\\", "/")).is_file():
        return exact
    parts = PureWindowsPath(written).parts
    for first in range(len(parts)):
        found = [folder]
        for part in parts[first:]:
            found = [
                entry
                for parent in found
                if parent.is_dir()
                for entry in ([parent / part] if part == ".." else sorted(parent.iterdir()))
                if entry.name.lower() == part.lower()
            ]
        if found and found[0].is_file():
            return found[0]
    return None
