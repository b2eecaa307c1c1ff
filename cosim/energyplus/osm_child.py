"""Translate in.osm to out.json in the working folder. A process of its own, since a bad model can crash OpenStudio."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any


def main() -> None:
    openstudio = import_module("openstudio")
    openstudio.Logger.instance().standardOutLogger().disable()
    updater, translator = openstudio.osversion.VersionTranslator(), openstudio.energyplus.ForwardTranslator()
    updater.setAllowNewerVersions(False)
    model = updater.loadModel(openstudio.toPath("in.osm"))
    errors, warnings, idf = list(updater.errors()), list(updater.warnings()), ""
    if model.is_initialized():
        idf = _translate(openstudio, translator, model.get())
        errors += translator.errors()
        warnings += translator.warnings()
    answer = {
        "idf": idf,
        "files": {path.as_posix(): path.read_text(encoding="utf-8") for path in Path("files").glob("*.csv")},
        "version": updater.originalVersion().str(),
        "errors": [message.logMessage() for message in errors],
        "warnings": [message.logMessage() for message in warnings],
    }
    Path("out.json").write_text(json.dumps(answer), encoding="utf-8")


def _translate(openstudio: Any, translator: Any, model: Any) -> str:
    """The translator blanks the name of a file that is not here, and gives the full path of one that it wrote."""
    as_written = {one.nameString(): one.externalFile().fileName() for one in model.getScheduleFiles()}
    workspace = translator.translateModel(model)
    for schedule in workspace.getObjectsByType(openstudio.IddObjectType("Schedule:File")):
        place = schedule.iddObject().getFieldIndex("File Name").get()
        path = Path(schedule.getString(place, True).get())
        schedule.setString(place, as_written.get(schedule.nameString(), f"files/{path.name}"))
    return str(workspace)


if __name__ == "__main__":
    main()
