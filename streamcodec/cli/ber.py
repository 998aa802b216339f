"""``ber``."""

import contextlib
import dataclasses
import functools
import json
import math
import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

import click

from ..convolutional.code import Code
from ..errors import ParameterError, real_number, whole_number
from ..links.link import LINKS, Link
from ..simulation.curves import plot_curves
from ..simulation.figures import new_figure
from ..simulation.runs import error_rates
from ..simulation.statistics import Point
from ..symbols import FORMATS, SOFT_FORMATS
from .ends import EndError, open_end
from .links import effort_option, link_flags, link_of
from .options import burst_option, choice, output_option, seed_help
from .status import Status
from .tables import table

_MOST_POINTS = 1000


@click.command()
@output_option
@choice("--link", tuple(LINKS), "Measure a link, not a bare code.")
@link_flags
@effort_option
@click.option(
    "--ebn0", metavar="START:STOP:STEP", help="In dB; also one value or a list.  [default: 0:4:1]"
)
@click.option(
    "--flip", metavar="START:STOP:STEP", help="Shares of flipped bits, in place of --ebn0."
)
@burst_option
@choice("--format", FORMATS, "What the decoder gets: bits is hard, u3 has 8 levels.", "f32")
@click.option(
    "--max-errors",
    default="200",
    show_default=True,
    metavar="N",
    help="Frame errors that end a point.",
)
@click.option(
    "--max-bits", default="1e9", show_default=True, metavar="N", help="Bits that end a point."
)
@click.option("--seed", default=0, show_default=True, help=seed_help)
@click.option("--json", "as_json", is_flag=True, help="Write JSON.")
@click.option("--plot", metavar="FILE", help="Also plot the curve, as SVG or PNG.")
@click.option("--jobs", default=1, show_default=True, help="Local processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def ber(
    output: str,
    link: str | None,
    ebn0: str | None,
    flip: str | None,
    as_json: bool,
    plot: str | None,
    jobs: int,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Measure bit and frame error rates by simulation."""
    run = {name: flags.pop(name) for name in ("burst", "format", "effort", "seed")}
    for name in ("max_errors", "max_bits"):
        run[name] = int(real_number(f"--{name.replace('_', '-')}", flags.pop(name), 1, 1e18))
    subject, name = _subject(link, flags)
    run["flip"] = flip and _levels("--flip", flip)
    run["ebn0"] = _levels("--ebn0", ebn0 or "0:4:1") if ebn0 or not flip else None
    error_rates(subject, **run)  # checks the arguments before anything starts
    if plot:
        new_figure(plot, 1, 1)
        if not Path(plot).absolute().parent.is_dir():
            raise ParameterError(f"cannot write {plot}: its folder does not exist")

    points: list[Point] = []
    with open_end(output, True) as sink:
        try:
            with _executor(jobs, scheduler) as (pool, busy), Status() as status:
                show = functools.partial(_show, status, run["max_bits"], run["max_errors"])
                curve = error_rates(subject, **run, executor=pool, in_flight=busy, progress=show)
                for point in curve:
                    points += [point]
        finally:
            if points:
                level = "flip" if flip else "ebn0"
                sink.write(
                    (_json(name, level, run, points) if as_json else _table(level, points)).encode()
                )
            if points and plot:
                bound = subject if isinstance(subject, Code) and not run["burst"] else None
                plot_curves(
                    plot, {name: points}, bound, run["format"] not in SOFT_FORMATS, bool(flip)
                )


def _show(status: Status, max_bits: int, max_errors: int, point: Point) -> None:
    share = max(point.bits / max_bits, point.frame_errors / max_errors)
    text = f"{point.level:g}: {point.frame_errors} frame errors in {point.bits:.1e} bits"
    status.show(text, min(share, 0.999))


def _subject(link: str | None, flags: dict[str, Any]) -> tuple[Code | Link, str]:
    if link:
        return link_of(link, flags), f"link {link}"
    code = flags.pop("code") or "ccsds"
    if code.lower() == "none":
        raise ParameterError("--code none describes a link, so it needs --link")
    for flag, value in flags.items():
        if value is not None:
            raise ParameterError(f"--{flag.replace('_', '-')} describes a link, so it needs --link")
    return Code.parse(code), f"code {code}"


def _levels(flag: str, text: str) -> list[float]:
    numbers = [
        real_number(flag, word, -1e3, 1e3) for word in text.split(":" if ":" in text else ",")
    ]
    if ":" not in text:
        return numbers
    start, stop, step, *more = [*numbers, 1.0][: max(len(numbers), 3)]
    if more or not step or not 0 <= (stop - start) / step < _MOST_POINTS:
        raise ParameterError(
            f"{flag} {text} is not START:STOP:STEP with 1 to {_MOST_POINTS} points"
        )
    return [
        round(start + at * step, 12) for at in range(math.floor((stop - start) / step + 1e-9) + 1)
    ]


@contextlib.contextmanager
def _executor(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor | None, int]]:
    """An executor, and how many batches keep it busy."""
    if scheduler:
        if jobs != 1:
            raise ParameterError("give either --jobs or --scheduler")
        with _cluster(scheduler) as pair:
            yield pair
    elif whole_number("--jobs", jobs, 1, 1024) == 1:
        yield None, 1
    else:
        context, deaf = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
        try:
            with ProcessPoolExecutor(jobs, context, signal.signal, deaf) as pool:
                yield pool, 2 * jobs
        except BrokenExecutor:
            raise EndError("a worker process was stopped") from None


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        import distributed
    except ImportError:
        raise ParameterError(
            "--scheduler needs Dask; install streamcodec's extra 'cluster'"
        ) from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise EndError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    try:
        with client:
            yield client.get_executor(pure=False), 4 * max(sum(client.nthreads().values()), 2)
    except (CancelledError, dask.KilledWorker, ImportError) as error:
        raise EndError(f"the cluster could not run a batch: {error!r}") from None


def _json(name: str, level: str, run: dict[str, Any], points: list[Point]) -> str:
    rows = [dataclasses.asdict(point) for point in points]
    settings = {key: value for key, value in run.items() if key not in ("ebn0", "flip")}
    return (
        json.dumps(
            {
                "subject": name,
                **settings,
                "points": [{level: row.pop("level"), **row} for row in rows],
            }
        )
        + "\n"
    )


def _table(level: str, points: list[Point]) -> str:
    def rate(value: float, interval: tuple[float, float]) -> tuple[str, str]:
        return f"{value:.2e}", f"{interval[0]:.1e} to {interval[1]:.1e}"

    headings = (
        level,
        "bits",
        "errors",
        "BER",
        "95% interval",
        "frames",
        "errors",
        "FER",
        "95% interval",
    )
    rows = [
        (
            f"{p.level:g}",
            p.bits,
            p.bit_errors,
            *rate(p.ber, p.ber_interval),
            p.frames,
            p.frame_errors,
            *rate(p.fer, p.fer_interval),
        )
        for p in points
    ]
    return table(headings, rows, numeric=True)
