"""Results as Markdown tables and as figures."""

import json
import platform
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.headline import headlines, is_tie

_COLORS = {"fsim": "#0072b2", "stim": "#d55e00", "paulimer": "#009e73"}


def machine() -> dict[str, Any]:
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": len(re.findall(r"(?m)^processor", text)),
        "avx2": " avx2 " in text,
        "system": f"{platform.system()} {platform.machine()}",
    }


def _figure(value: float | None, unit: str = "×") -> str:
    if value is None:
        return ""
    digits = 2 if unit == "×" else 3
    return f"{value:,.0f}{unit}" if value >= 0.995 * 10**digits else f"{value:.{digits}g}{unit}"


def _duration(seconds: float) -> str:
    if seconds >= 1:
        return _figure(seconds, " s")
    return _figure(1e3 * seconds, " ms") if seconds >= 1e-4 else _figure(1e6 * seconds, " µs")


def _table(header: str, rows: list[list[str]]) -> str:
    cells = header.split(", ")
    return "\n".join(f"| {' | '.join(row)} |" for row in [cells, ["---"] * len(cells), *rows])


def speed_table(results: list[dict[str, Any]]) -> str:
    rows = [
        [
            ", ".join(filter(None, [result["workload"], result.get("remark")])),
            _duration(result["seconds"]),
            peer["name"] + (f": {peer['form']}" if peer.get("form") else ""),
            _duration(peer["seconds"]),
            f"**{_figure(peer['ratio'])}**" + " (a tie)" * is_tie(peer),
            " to ".join(_figure(ratio).rstrip("×") for ratio in peer.get("spread", ())),
            _figure(result["two_thread_gain"]),
        ]
        for result in results
        for peer in result["peers"]
    ]
    return _table("workload, fsim, peer and its fastest form, its time, ratio, spread, two threads", rows)


def missed_targets(results: dict[str, Any]) -> Iterator[str]:
    """A line for each figure that falls short of our aim. These are for whoever tunes fsim, and not for the manual."""
    for row in (*results["speed"], *results.get("circuits", ())):
        for peer in row["peers"]:
            if peer["ratio"] < (peer["target"] or 0):
                yield f"{row['workload']}: {_figure(peer['ratio'])} {peer['name']}, and the aim is {_figure(peer['target'])}"
    for name, value, unit, most in results.get("scale", []):
        if most is not None and value > most:
            yield f"{name}: {_figure(value, unit)}, and the aim is at most {most:,g}{unit}"


def workload_table(results: list[dict[str, Any]]) -> str:
    return _table(
        "workload, what it is", [[row["workload"], row["about"]] for row in results if row.get("about")]
    )


def scale_table(results: list[Any]) -> str:
    return _table("what, measured", [[name, _figure(value, unit)] for name, value, unit, *_ in results])


def describe(results: dict[str, Any]) -> str:
    """The machine, and every version that some row ran with."""
    host = results["machine"]
    versions: dict[str, set[str]] = {}
    for row in (*results["speed"], *results.get("circuits", ())):
        for name, version in row.get("versions", {}).items():
            versions.setdefault(name, set()).add(version)
    packages = ", ".join(f"{name} {' and '.join(sorted(each))}" for name, each in versions.items())
    processor = host["processor"] + " with AVX2" * host["avx2"]
    return f"Measured on {host['cores']} cores ({processor}), {host['system']}: {packages}."


def replace_section(page: Path, name: str, text: str) -> None:
    pattern = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    page.write_text(
        pattern.sub(lambda match: f"{match[1]}{text}\n{match[2]}", page.read_text("utf-8")), "utf-8"
    )


def update_page(docs: Path, fresh: dict[str, Any], order: list[str]) -> None:
    """Put fresh rows in the place of their stored ones. `order` names the rows that exist.

    The rows of circuit files are all of one folder, so fresh ones replace them all.
    """
    file = docs / "speed.json"
    stored = json.loads(file.read_text()) if file.exists() else {"speed": []}
    rows = {row["workload"]: row for row in (*stored["speed"], *fresh["speed"])}
    results = stored | fresh | {"speed": [rows[name] for name in order if name in rows]}
    file.write_text(json.dumps(results, indent=1) + "\n")
    sections = {
        "machine": describe(results),
        "speed": speed_table(results["speed"]),
        "circuits": speed_table(results.get("circuits", [])),
        "workloads": workload_table(results["speed"]),
        "scale": scale_table(results.get("scale", [])),
    }
    for name, text in sections.items():
        replace_section(docs / "speed.md", name, text)


def update_readme(docs: Path) -> None:
    results = json.loads((docs / "speed.json").read_text())
    rows = [
        [text, peer["name"], _figure(peer["ratio"]) + " (a tie)" * is_tie(peer)]
        for text, peer in headlines(results["speed"] + results.get("circuits", []))
    ]
    replace_section(
        docs.parent / "README.md", "speed", _table("workload, fastest peer, fsim is faster by", rows)
    )


def draw_figures(docs: Path, with_sizes: bool) -> None:
    results = json.loads((docs / "speed.json").read_text())
    # Of an operation that is timed at several sizes, the figure has the one at 1,024 modes.
    left_out = re.compile(r"small:|rare errors|tableau: (?!.*1,024 modes)")
    bulk = [row for row in results["speed"] if not left_out.match(row["workload"])]
    draw_ratios(bulk, docs / "figures" / "speed.png")
    if with_sizes:
        draw_sizes(results["sizes"], docs / "figures" / "sizes.png")


def draw_ratios(results: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = [(result["workload"], peer) for result in reversed(results) for peer in reversed(result["peers"])]
    figure = Figure(figsize=(9, 0.24 * len(rows) + 0.9), layout="constrained")
    axes = figure.subplots()
    labels, ratios = (
        [f"{name}  ·  {peer['name']}" for name, peer in rows],
        [peer["ratio"] for _, peer in rows],
    )
    bars = axes.barh(
        labels,
        [ratio - 1 for ratio in ratios],
        left=1,
        color=[_COLORS.get(peer["name"], "#7a7f87") for _, peer in rows],
    )
    axes.bar_label(bars, [_figure(ratio) for ratio in ratios], padding=3, fontsize=9)
    axes.set(
        xscale="log",
        xlim=(1 if min(ratios) >= 1 else min(ratios) / 6, 5 * max(ratios)),
        xlabel="how many times faster fsim is, on one thread",
    )
    axes.margins(y=0.01)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def draw_sizes(curves: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6), layout="constrained")
    for axes, curve in zip(figure.subplots(2, 2).ravel(), curves, strict=True):
        for name, seconds in curve["seconds"].items():
            axes.loglog(
                curve["sizes"],
                seconds,
                "o--" if "," in name else "o-",
                color=_COLORS[name.split(",")[0]],
                label=name,
            )
        axes.minorticks_off()
        axes.set(title=curve["title"], xlabel=curve["axis"], ylabel="seconds")
        axes.set_xticks(curve["sizes"], map(str, curve["sizes"]))
        axes.legend(frameon=False)
    figure.savefig(path, dpi=100)
