"""Many recordings: side by side on this computer or on a Dask cluster, with a table that sums them up."""

import shutil
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from inbore.cohort.finding import session_names
from inbore.cohort.job import UNFINISHED, Job, Outcome, run
from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.settings import Settings
from inbore.files.durable import replace_file
from inbore.files.text import read_table
from inbore.session.events import EMPTY, cell, table_text
from inbore.session.folder import check_unused, create_folder

TABLE_NAME = "summary.tsv"
CONNECT_S = 10  # a scheduler that is up answers well within this
_FIRST_COLUMNS = ["session", "status", "recording"]
_DIED = "The process that cleaned it died, perhaps for want of memory."


def clean_cohort(
    recordings: Sequence[Path],
    out: Path,
    settings: Settings,
    offline: bool = False,
    workers: int = 1,
    cluster: str | None = None,
    progress: Progress = silent,
) -> list[Outcome]:
    """One session for each recording inside `out`, which is new or holds an earlier run to resume."""
    names = session_names(recordings)
    jobs = [Job(p.absolute(), out.absolute() / n, settings, offline) for p, n in zip(recordings, names, strict=True)]
    outcomes = {job: Outcome(job, "waiting") for job in jobs}
    rows = _earlier_rows(out)
    with _connected(cluster) as client:
        if not rows:
            create_folder(out)
        for draft in out.glob(f"{UNFINISHED}*"):
            shutil.rmtree(draft, ignore_errors=True)
        rows |= {job.folder.name: _row(outcome) for job, outcome in outcomes.items()}
        _write_table(out, rows)
        progress("Recordings", 0, len(jobs))
        with closing(_on_cluster(jobs, client) if client else _on_this_computer(jobs, workers)) as finished:
            for count, outcome in enumerate(finished, 1):
                outcomes[outcome.job], rows[outcome.job.folder.name] = outcome, _row(outcome)
                with suppress(OSError):  # a spreadsheet that shows the table locks it, and must not end the run
                    _write_table(out, rows)
                progress("Recordings", count, len(jobs))
    _write_table(out, rows)
    return list(outcomes.values())


def _on_this_computer(jobs: list[Job], workers: int) -> Generator[Outcome, None, None]:
    import joblib

    remaining = dict.fromkeys(jobs)
    parallel = joblib.Parallel(min(workers, len(jobs)), return_as="generator_unordered", batch_size=1)
    try:
        for outcome in parallel(joblib.delayed(run)(job) for job in jobs):
            del remaining[outcome.job]
            yield outcome
    except BrokenExecutor:
        # A worker's death takes the pool with it, and does not tell whose it was: the rest go one at a time.
        for job in remaining:
            try:
                yield joblib.Parallel(2)([joblib.delayed(run)(job)])[0]
            except BrokenExecutor:
                yield Outcome(job, "failed", _DIED)


@contextmanager
def _connected(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    import distributed

    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that `dask scheduler` prints."
        ) from None
    with closing(client):
        yield client


def _on_cluster(jobs: list[Job], client: Any) -> Generator[Outcome, None, None]:
    import distributed

    futures = {client.submit(run, job, pure=False): job for job in jobs}
    for future in distributed.as_completed(futures, loop=client.loop):
        try:
            yield future.result()
        except distributed.KilledWorker:
            yield Outcome(futures[future], "failed", _DIED)
        except Exception as error:
            yield Outcome(
                futures[future], "failed", f"The cluster could not run it: {error!r}. Is inbore installed there?"
            )


def _row(outcome: Outcome) -> dict[str, str]:
    first = (outcome.job.folder.name, outcome.status, str(outcome.job.recording))
    values = dict(zip(_FIRST_COLUMNS, first, strict=True)) | outcome.figures | {"message": outcome.message}
    return {name: cell(value) for name, value in values.items()}


def _earlier_rows(out: Path) -> dict[str, dict[str, str]]:
    """The table of the run to resume. Any other folder that holds something is refused."""
    table = read_table(out / TABLE_NAME) if (out / TABLE_NAME).is_file() else None
    if table is None or table.header[: len(_FIRST_COLUMNS)] != _FIRST_COLUMNS:
        check_unused(out)
        return {}
    return {row.cells[0].removeprefix("'"): dict(zip(table.header, row.cells, strict=False)) for row in table.rows}


def _write_table(out: Path, rows: dict[str, dict[str, str]]) -> None:
    columns = [*dict.fromkeys(name for row in rows.values() for name in row if name != "message"), "message"]
    lines = ([row.get(name) or EMPTY for name in columns] for row in rows.values())
    replace_file(out / TABLE_NAME, table_text([columns, *lines]))
