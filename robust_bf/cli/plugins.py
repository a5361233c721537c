"""The command `plugins`."""

import inspect

from robust_bf.cli import options as flags
from robust_bf.cli.display import print_json, table
from robust_bf.files.results.result_files import FORMAT_VERSION
from robust_bf.interfaces.features import EVERY_FEATURE, Feature
from robust_bf.registry.catalogue import INTERFACES, Entry, registry
from robust_bf.registry.components import load_plugin, registered


def plugins(plugin: flags.Plugins = None, json: flags.Json = False) -> None:
    """List every component with its options and provider, what each algorithm handles, and any broken plugin."""
    for path in plugin or ():
        load_plugin(path)
    failures = registry().failures
    if json:
        entries = [
            {"kind": e.kind, "name": e.name, "provider": e.provider, "options": _options(e), "summary": e.summary}
            | ({"features": [each for each in EVERY_FEATURE if each in e.features]} if e.kind == "algorithm" else {})
            for e in registered()
        ]
        print_json(
            {
                "format_version": FORMAT_VERSION,
                "components": entries,
                "features": list(EVERY_FEATURE),
                "failures": failures,
            }
        )
        return
    for kind in INTERFACES:
        rows = ([entry.name, " ".join(_options(entry)), entry.provider, entry.summary] for entry in registered(kind))
        table([kind, "options", "provider", "what it is"], rows, left=range(4))
    for features in (EVERY_FEATURE[len(Feature) :], tuple(Feature)):  # all would be too wide for one table
        rows = ([e.name, *("yes" if each in e.features else "-" for each in features)] for e in registered("algorithm"))
        table(["algorithm", *(each.replace("-", "\n") for each in features)], rows, left=range(1 + len(features)))
    for provider, error in failures.items():
        print(f"Broken plugin {provider}: {error}")


def _options(entry: Entry) -> list[str]:
    """Each option as a spec would write it; a required one has no value."""

    def written(default: object) -> str:
        return str(default).lower() if default is None or isinstance(default, bool) else str(default)

    options = entry.options.items()
    return [name if value is inspect.Parameter.empty else f"{name}={written(value)}" for name, value in options]
