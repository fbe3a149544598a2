"""Results as Markdown tables and as figures."""

import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

import fsim

_PACKAGES = "numpy", "numba", "stim", "paulimer", "fastfermion", "openfermion", "ffsim"
_COLORS = {"fsim": "#0072b2", "stim": "#d55e00", "paulimer": "#009e73"}


def machine() -> dict[str, Any]:
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": len(re.findall(r"(?m)^processor", text)),
        "avx2": " avx2 " in text,
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {"Python": platform.python_version(), "fsim": fsim.__version__}
        | {name: installed[name] for name in _PACKAGES if name in installed},
    }


def _figure(value: float | None, unit: str = "×") -> str:
    return (
        ""
        if value is None
        else f"{value:,.0f}{unit}"
        if value >= 100
        else f"{value:.{2 if unit == '×' and value >= 10 else 3}g}{unit}"
    )


def _duration(seconds: float) -> str:
    return _figure(seconds, " s") if seconds >= 1 else _figure(1000 * seconds, " ms")


def _table(header: str, rows: list[list[str]]) -> str:
    cells = header.split(", ")
    return "\n".join(f"| {' | '.join(row)} |" for row in [cells, ["---"] * len(cells), *rows])


def speed_table(results: list[dict[str, Any]], with_targets: bool) -> str:
    rows = [
        [
            result["workload"],
            _duration(result["seconds"]),
            f"{peer['name']}, {_duration(peer['seconds'])}",
            f"**{_figure(peer['ratio'])}**",
            f"{peer['target']:,g}×" + " (missed)" * (peer["ratio"] < peer["target"]) if with_targets else "",
            _figure(result["two_thread_gain"]),
            _figure(result["times_floor"]),
        ]
        for result in results
        for peer in result["peers"]
    ]
    return _table("workload, fsim, peer, ratio, target, two threads, over the floor", rows)


def scale_table(results: list[Any]) -> str:
    rows = [
        [
            name,
            _figure(value, unit),
            "" if most is None else f"{most:,g}{unit}" + " (missed)" * (value > most),
        ]
        for name, value, unit, most in results
    ]
    return _table("what, measured, at most", rows)


def describe(host: dict[str, Any]) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in host["versions"].items())
    return f"Measured on {host['cores']} cores of an {host['processor']}{' with AVX2' * host['avx2']}, {host['system']}: {versions}."


def replace_section(page: Path, name: str, text: str) -> None:
    pattern = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    page.write_text(
        pattern.sub(lambda match: f"{match[1]}{text}\n{match[2]}", page.read_text("utf-8")), "utf-8"
    )


def draw_ratios(results: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = [(result["workload"], peer) for result in reversed(results) for peer in reversed(result["peers"])]
    figure = Figure(figsize=(8, 0.27 * len(rows) + 0.9), layout="constrained")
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
        xlim=(min(1, *ratios), 3 * max(ratios)),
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
