"""`--extend`: putting in a store's place that of a wider job, with the finished cases carried over.

The new store is built inside the old one, which is replaced only when all its cases are in the new.
"""

import logging
import shutil
import uuid
from contextlib import ExitStack
from pathlib import Path

from mpisim.errors import StoppedError
from mpisim.parallel.ranks import Ranks
from mpisim.runner.needs import check_disk
from mpisim.runner.sharing import check_shared
from mpisim.runner.signals import StopRequest
from mpisim.runner.stores import open_study
from mpisim.store.extension import Extension
from mpisim.store.files import PRIVATE
from mpisim.store.identity import locked, promote
from mpisim.store.layout import Layout
from mpisim.store.platforms import record_platforms
from mpisim.store.root import is_vacant, read_study_root
from mpisim.store.stored_job import needs_extending
from mpisim.store.study_store import StudyStore

_DRAFT = "extension-"

log = logging.getLogger("mpisim")


def planned_extension(path: Path, layout: Layout) -> Extension | None:
    """Return None where there is nothing to extend: no store, or one of this very job."""
    if not _needs_extending(path, layout):
        return None
    extension = Extension(open_study(path), layout)
    extension.check()
    return extension


def describe_extension(extension: Extension) -> str:
    (kept, dropped), cases = extension.count_finished(), extension.layout.study.cases.count
    text = f"keeps {kept:,} finished, and leaves {cases - kept:,} to run"
    return text + (f". It drops {dropped:,} finished that the new job does not have" if dropped else "")


def extend_store(path: Path, layout: Layout, ranks: Ranks, request: StopRequest) -> None:
    """Collective."""
    with ExitStack() as cleanup, ExitStack() as lock:
        if begun := ranks.from_root(lambda: _begin(path, layout, lock, cleanup)):
            extension, draft = begun
            check_shared(ranks, draft.path / PRIVATE, path)
            ranks.on_each(lambda: _carry_over(extension, draft, ranks, request))
            ranks.from_root(lambda: _finish(path, extension, draft, cleanup))


def _needs_extending(path: Path, layout: Layout) -> bool:
    return not is_vacant(path) and needs_extending(path, read_study_root(path)["attributes"], layout.study)


def _begin(
    path: Path, layout: Layout, lock: ExitStack, cleanup: ExitStack
) -> tuple[Extension, StudyStore] | None:
    if not _needs_extending(path, layout):
        return None
    # Of parts that start together one extends, and the others then find it done.
    lock.enter_context(locked(path))
    if (planned := planned_extension(path, layout)) is None:
        return None
    old = planned.old.bound()
    for abandoned in (old.path / PRIVATE).glob(f"{_DRAFT}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    check_disk(layout, path)
    text = describe_extension(planned)
    log.log(logging.WARNING if "drops" in text else logging.INFO, "Extending %s %s.", path, text)
    folder = old.path / PRIVATE / f"{_DRAFT}{uuid.uuid4().hex}"
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    return Extension(old, layout), StudyStore.open_or_create(folder, layout)


def _carry_over(extension: Extension, draft: StudyStore, ranks: Ranks, request: StopRequest) -> None:
    for chunk in ranks.share(range(draft.layout.chunks.count)):
        if request.is_made(look_for_file=True):
            raise StoppedError("stopped before the store was extended. The same command starts again.")
        extension.carry_over(chunk, draft)


def _finish(path: Path, extension: Extension, draft: StudyStore, cleanup: ExitStack) -> None:
    extension.old.check_not_replaced()
    record_platforms(draft.path, record_platforms(extension.old.path))
    replaced = promote(path, f"{PRIVATE}/{draft.path.name}")
    cleanup.callback(shutil.rmtree, replaced, ignore_errors=True)
