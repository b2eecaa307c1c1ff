"""Translate in.osm to out.json in the working folder. A process of its own, since a bad model can crash OpenStudio."""

import json
from importlib import import_module
from pathlib import Path


def main() -> None:
    openstudio = import_module("openstudio")
    openstudio.Logger.instance().standardOutLogger().disable()
    updater, translator = openstudio.osversion.VersionTranslator(), openstudio.energyplus.ForwardTranslator()
    updater.setAllowNewerVersions(False)
    model = updater.loadModel(openstudio.toPath("in.osm"))
    errors, warnings, idf = list(updater.errors()), list(updater.warnings()), ""
    if model.is_initialized():
        idf = str(translator.translateModel(model.get()))
        errors += translator.errors()
        warnings += translator.warnings()
    answer = {
        "idf": idf,
        "version": updater.originalVersion().str(),
        "errors": [message.logMessage() for message in errors],
        "warnings": [message.logMessage() for message in warnings],
    }
    Path("out.json").write_text(json.dumps(answer), encoding="utf-8")


if __name__ == "__main__":
    main()
