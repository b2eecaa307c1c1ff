"""Follows a page of the manual as its reader would: saves its files, and runs its commands and its Python."""

import importlib
import os
import re
import shlex
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import psutil
from helpers import ROOT
from stand_ins import FEW_PLANS, ONE_DAY, SHORTENED
from stepped_sites import serving

import cosim
from cosim import registry
from cosim.cli.main import app
from cosim.devices.catalog import device_class

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"# ([\w/]+\.(?:py|toml))\n")
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
# What a fragment of a scenario is laid over.
PLAIN_SCENARIO = {"tariff": {"energy_usd_per_kwh": 0.1}, "battery": {"energy_kwh": 1, "power_kw": 1}}
STUDIES = ("run", "compare", "size", "pareto", "hybrid", "campus", "sweep", "cold-climate")
# By a word of the command, what is added to shorten it.
SHORTER = {
    "validate": ["--only=pnnl-spread"],
    "pareto": ["--points=3"],
    "size": ["--set=sizing.most_runs=3"],
}


def as_options(overrides):
    def value(one):
        if isinstance(one, dict):
            return "{" + ", ".join(f"{key}={value(inner)}" for key, inner in one.items()) + "}"
        return str(one)

    return [f"--set={key}={value(one)}" for key, one in overrides.items()]


def shortened(words):
    """A bundled scenario's stand-in is short already. Any other scenario gets a day or two."""
    words = words + [option for word in words for option in SHORTER.get(word, ())]
    if words[0] == "cold-climate" and "--sites" not in words:
        words += ["--sites=butte", "--pcs=outside"]
    if words[0] not in STUDIES:
        return words
    scenario = next((word for word in words[1:2] if not word.startswith("-")), words[0])
    if scenario in SHORTENED:
        periods = {place for place, word in enumerate(words) if word.startswith("period.")}
        return [word for place, word in enumerate(words) if not periods & {place, place + 1}]
    is_campus = scenario.endswith(".toml") and cosim.load_scenario(scenario).building.emulator == "campus"
    return words + as_options(FEW_PLANS if is_campus else ONE_DAY | {"period.days": 1 + (words[0] == "size")})


class Reader(ExitStack):
    """It works in the present folder. What it starts or installs ends when it closes."""

    def __init__(self, monkeypatch):
        super().__init__()
        self.monkeypatch, self.names, self.server = monkeypatch, {"__name__": "__main__"}, []
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.free_port = str(probe.getsockname()[1])

    def follow(self, page):
        for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
            if named := FILE_NAME.match(text):
                Path(named[1]).parent.mkdir(exist_ok=True)
                Path(named[1]).write_text(text, encoding="utf-8")
            elif language == "sh":
                for line in text.replace("\\\n", "").replace("8786", self.free_port).splitlines():
                    self.command(shlex.split(line, comments=True))
            elif language == "python":
                exec(compile(text, page.name, "exec"), self.names)
            elif language == "toml":
                fragment = tomllib.loads(text)
                cosim.load_scenario(PLAIN_SCENARIO, {f"{t}.{k}": v for t in fragment for k, v in fragment[t].items()})
            else:
                assert language == "text", f"No check knows how to run a block of '{language}'."

    def command(self, words):
        print("$", shlex.join(words))
        match words:
            case ["cosim", "serve", *arguments, "&"]:
                self.server = [self.enter_context(serving(*arguments))[0]]
            case ["cosim", *arguments]:
                assert app(shortened(arguments), standalone_mode=False) in (None, 0)
            case ["python", script]:
                subprocess.run([sys.executable, script, *self.server], check=True)
            case ["dask", *arguments, "&"]:
                self.start_dask(["1" if word == "auto" else word for word in arguments])
            case ["export", setting]:
                self.monkeypatch.setenv(*setting.split("="))
            case ["pip", "install", *_, folder] if folder.startswith("./"):
                self.install(folder)
            case ["pip", "install", extra, *libraries]:
                assert extra.removeprefix(".[").removesuffix("]") in EXTRAS
                assert all(map(importlib.util.find_spec, libraries))
            case ["make", target]:
                subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True)
            case ["docker", "build", *_, "."]:
                assert (ROOT / "Dockerfile").is_file()
            case ["docker", "run", *arguments]:
                self.command(arguments[arguments.index("cosim") :])
            case _:
                assert words == [".", ".venv/bin/activate"], "No check knows how to run this command."

    def start_dask(self, arguments):
        loopback = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
        process = psutil.Popen([sys.executable, "-m", "dask", *arguments, *loopback], stderr=subprocess.DEVNULL)

        def stop():
            for one in [*process.children(recursive=True), process]:
                one.kill()
            process.wait()

        self.callback(stop)

    def install(self, folder):
        target = Path("installed", Path(folder).name).resolve()
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-build-isolation"]
        subprocess.run([*pip, "--target", target, folder], check=True)
        self.monkeypatch.syspath_prepend(target)
        self.monkeypatch.setenv("PYTHONPATH", str(target), prepend=os.pathsep if os.getenv("PYTHONPATH") else None)
        for cached in (registry.registered, device_class):
            cached.cache_clear()
            self.callback(cached.cache_clear)
