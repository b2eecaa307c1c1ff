"""The public surface, as {group: {name: value}}. Nothing is looked up by the path of a submodule that may move."""

import dataclasses
import inspect
import json
import re
import typing
from contextlib import closing
from importlib.metadata import entry_points

import gymnasium
import pydantic
from helpers import cosim_command

import cosim
import cosim.gym
import cosim.protocols
from release.runs import DAY_S, OFFICE_DAY, as_file, container, serving, site

REQUIRED = "<required>"
RESULTS = ("CampusResult", "ColdClimate", "Comparison", "HybridResult", "Pareto", "PnnlTables", "SizingResult", "Sweep")
# Classes of cosim.protocols that users build themselves, besides those that cosim exports.
BUILT = ("Forecast", "History", "Survey", "Plant", "Timeline")
# The tables that the bundled campus lacks.
MORE_TABLES = {
    "pv": {"dc_kw": 100},
    "ev": {"stations": 1},
    "battery.cell": {},
    "ice": {"capacity_kwh": 100, "chiller_kw": 10},
    "sizing": {},
    "hybrid": {},
    "iteration": {},
}
SPAN = {"start_time": 190 * DAY_S, "final_time": 191 * DAY_S}
# In the order of a session.
ROUTES = {
    "GET /version": {},
    "GET /testcases": {},
    "POST /testcases/site/select": {},
    "POST /testcases/site/select-async": {},
    "POST /testcases/any/site/select": {},
    "POST /testcases/any/site/select-async": {},
    "GET /status/{testid}": {},
    "GET /name/{testid}": {},
    "GET /inputs/{testid}": {},
    "GET /measurements/{testid}": {},
    "GET /forecast_points/{testid}": {},
    "PUT /scenario/{testid}": {"electricity_price": "constant"},
    "GET /scenario/{testid}": {},
    "PUT /initialize/{testid}": SPAN | {"warmup_period": DAY_S},
    "PUT /step/{testid}": {"step": DAY_S},
    "GET /step/{testid}": {},
    "PUT /forecast/{testid}": {"point_names": ["LoadElectric"], "horizon": 3600, "interval": 3600},
    "POST /advance/{testid}": {},
    "PUT /results/{testid}": SPAN | {"point_names": ["grid_y"]},
    "GET /kpi/{testid}": {},
    "GET /report/{testid}": {},
    "PUT /stop/{testid}": {},
}


def plain(value):
    """As JSON would hold it."""

    def other(one):
        if isinstance(one, set | frozenset):
            return sorted(one)
        return "<function>" if callable(one) else dict(one) if hasattr(one, "keys") else str(one)

    return json.loads(json.dumps(value, default=other), parse_float=lambda text: float(f"{float(text):.12g}"))


def is_ours(value):
    return str(getattr(value, "__module__", "")).split(".")[0] == "cosim"


def parameters(function):
    """For each: its position if it has one, its kind and its default."""
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {one.name: one.default_factory() for one in fields if one.default_factory is not dataclasses.MISSING}
    found = {}
    for position, one in enumerate(
        one for one in inspect.signature(function).parameters.values() if one.name != "self"
    ):
        is_variadic = one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
        default = None if is_variadic else REQUIRED if one.default is one.empty else made.get(one.name, one.default)
        found[one.name] = [position if one.kind < one.KEYWORD_ONLY else None, one.kind.name.lower(), plain(default)]
    return found


def members(label, subject, recorded):
    """The public attributes of a class or an instance, and the parameters of its methods."""
    cls = subject if inspect.isclass(subject) else type(subject)
    declared = {name for base in cls.__mro__ if is_ours(base) for name in inspect.get_annotations(base)}
    names = declared | set(dir(subject))
    # dir() misses what __getattr__ forwards.
    names |= {name for name in set(recorded.get(f"members {label}", ())) - names if hasattr(subject, name)}
    foreign = {name for base in cls.__mro__ if base is pydantic.BaseModel for name in dir(base)}
    groups = {f"members {label}": {}}
    for name in sorted(name for name in names - foreign if not name.startswith("_")):
        if issubclass(cls, gymnasium.Env) and name not in declared and not is_ours(getattr(cls, name, None)):
            continue
        is_method = callable(method := getattr(cls, name, None)) and inspect.isroutine(method)
        groups[f"members {label}"][name] = "method" if is_method else "attribute"
        if is_method:
            groups[f"parameters {label}.{name}"] = parameters(method)
    return groups


def modules(recorded):
    protocols = cosim.protocols
    classes = {name for name in dir(protocols) if inspect.isclass(one := getattr(protocols, name)) and is_ours(one)}
    classes |= {name for name in recorded.get("names cosim.protocols", ()) if hasattr(protocols, name)}
    groups = {}
    for module, names in ((cosim, cosim.__all__), (cosim.gym, cosim.gym.__all__), (protocols, classes)):
        groups[f"names {module.__name__}"] = found = {}
        for name in sorted(name for name in names if not name.startswith("_")):
            subject = getattr(module, name)
            found[name] = "class" if inspect.isclass(subject) else "function"
            if inspect.isclass(subject) and issubclass(subject, Exception):
                found[name] = "CosimError" if issubclass(subject, cosim.CosimError) else "Exception"
            elif name in BUILT or (module is not protocols and name not in (*RESULTS, "Scenario")):
                groups[f"parameters {name}"] = parameters(subject)
    for name in (*RESULTS, "Command", "Reading"):
        groups |= members(name, getattr(cosim, name), recorded)
    for name in ("Survey", "Weather", "Controller", "Emulator"):
        groups |= members(name, getattr(protocols, name), recorded)
    return groups | members("StorageEnv", cosim.gym.StorageEnv, recorded)


def handed(scenario, overrides=None, needs_zone=False):
    """What a controller is given in the last step of a run."""
    seen = {}

    class Watcher:
        uses_zone_model = needs_zone

        def __init__(self, setup):
            seen["Setup"] = setup

        def control(self, observation):
            seen.update(Observation=observation, Forecast=observation.forecast(1), History=observation.history())
            return cosim.Action()

    cosim.run(scenario, Watcher, overrides=overrides)
    return seen


def instances(folder, recorded):
    seen = handed(site(folder / "replay", days=1))
    setup, plant = seen["Setup"], seen["Setup"].plant
    campus = handed("campus", OFFICE_DAY)["Setup"].plant.campus
    zone = handed("container-chicago", container(folder / "container", days=1), needs_zone=True)["Setup"].plant.zone
    seen |= {
        "Action": cosim.Action(),
        "Timeline": setup.timeline,
        "Setup.settings": setup.settings,
        "Rates": setup.rates,
        "Rates.demand": setup.rates.demand[0],
        "Plant": plant,
        "Plant.battery": plant.battery,
        "Plant.ice": plant.ice,
        "Plant.chiller": plant.chiller,
        "Plant.zone": zone,
        "Plant.campus": campus,
        "Plant.campus.building": campus.building,
        "Plant.campus.converters": campus.converters["chp"],
    }
    scenario = seen["Scenario"] = cosim.load_scenario("campus", MORE_TABLES)
    for name in {*cosim.Scenario.model_fields, *recorded.get("members Scenario", ())}:
        if isinstance(table := getattr(scenario, name, None), pydantic.BaseModel):
            seen[f"Scenario.{name}"] = table
    seen["Scenario.battery.cell"] = scenario.battery.cell
    seen["Scenario.tariff.periods"] = scenario.tariff.periods["off-peak"]
    return {group: found for label, one in seen.items() for group, found in members(label, one, recorded).items()}


def table_in(annotation):
    """The class of the table that a key holds, alone, in a list or by name."""
    if inspect.isclass(annotation) and not typing.get_args(annotation):
        return annotation if issubclass(annotation, pydantic.BaseModel) else None
    return next(filter(None, map(table_in, typing.get_args(annotation))), None)


def keys(label, model):
    groups = {f"keys {label}": {}}
    for name, field in model.model_fields.items():
        table = table_in(field.annotation)
        default = REQUIRED if field.is_required() else field.get_default(call_default_factory=True)
        groups[f"keys {label}"][name] = ["<table>" if table and default not in (None, REQUIRED) else plain(default)]
        if table:
            groups |= keys(f"{label}.{name}", table)
    return groups


def scenarios():
    groups = keys("scenario", cosim.Scenario)
    for point in entry_points(group="cosim.emulators"):
        groups |= keys(f"{point.name}.building", point.load().Options)
    for kind, rows in cosim.list_names().groupby("kind"):
        groups[f"names of {kind}s"] = dict.fromkeys(rows["name"], kind)
    return groups


def help_entries(text, heading):
    section = re.search(rf"^{heading}:\n((?: .*\n)+)", text, re.MULTILINE)
    return re.findall(r"^  (\S.*(?:\n   .*)*)", section.group(1), re.MULTILINE) if section else []


def help_default(entry):
    # Help is wrapped at spaces and hyphens.
    found = re.search(r"\[(required|default:[^]]*)\]$", "".join(entry.split()))
    return found and (REQUIRED if found.group(1) == "required" else found.group(1).removeprefix("default:"))


def command(*words):
    """From the help: each argument by its position and each flag by its name, with its default."""
    done = cosim_command(*words, "--help")
    assert done.returncode == 0, done.stderr
    arguments = enumerate(help_entries(done.stdout, "Arguments"))
    found = {f"argument {position}": [help_default(entry)] for position, entry in arguments}
    for entry in help_entries(done.stdout, "Options"):
        found |= {flag: [help_default(entry)] for flag in re.findall(r"--[\w-]+", entry.split("  ")[0])}
    groups = {" ".join(["command cosim", *words]): found}
    for entry in help_entries(done.stdout, "Commands"):
        groups |= command(*words, entry.split()[0])
    return groups


def routes(folder):
    """The status of each route's reply, in a session that calls them all."""
    with serving(as_file(site(folder), folder)) as send:
        testid = send("POST", "/testcases/site/select").json()["testid"]
        replies = {route: send(*route.format(testid=testid).split(), **body) for route, body in ROUTES.items()}
    return {"routes": {route: reply.status_code for route, reply in replies.items()}}


def environments(folder):
    ids = {name: spec.kwargs for name, spec in gymnasium.registry.items() if name.startswith("cosim/")}
    groups = {"gymnasium ids": plain(ids)}
    made = {
        "replay": ("cosim/Storage-v0", {"scenario": site(folder)}),
        "campus": ("cosim/campus-v0", {}),
    }
    for label, (name, options) in made.items():
        with closing(gymnasium.make(name, **options)) as env:
            spaces = {"action_space": str(env.action_space), "observation_space": str(env.observation_space)}
            groups[f"gymnasium {label}"] = spaces | {"controls": plain(list(env.unwrapped.controls.items()))}
    return groups


def extract(folder, recorded=None):
    """`recorded` names members to look for besides those that list themselves."""
    recorded = recorded or {}
    groups = modules(recorded) | instances(folder, recorded) | scenarios() | command()
    return dict(sorted((groups | routes(folder / "server") | environments(folder / "gym")).items()))
