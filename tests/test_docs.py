"""The jobs, commands and Python in the manual work as shown."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from commands import OPEN_MPI, TIMEOUT

import mpisim
from mpisim.job.solver import is_random

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
# Their commands install, submit or benchmark, or need files of the checkout or of a user's own.
NOT_RUN = {"cluster.md", "performance.md", "studies.md", "tables.md"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.DOTALL | re.MULTILINE)


def save_the_files_of(page):
    saved = r"Save\sthis\sas\s`(.*?)`.*?```(?:toml|csv)\n(.*?)```"
    for name, text in re.findall(saved, PAGES[page].read_text("utf-8"), re.DOTALL):
        Path(name).write_text(text, "utf-8")


@pytest.mark.parametrize(
    ("page", "text"), [pytest.param(page, text, id=page) for page in PAGES for text in blocks(page, "toml")]
)
def test_every_job_runs(here, request, page, text):
    job = tomllib.loads(text)
    if "italy.csv" in text:
        shutil.copy(request.getfixturevalue("reference_data") / "italy_dpc_first120.csv", "italy.csv")
    shutil.copytree(ROOT / "jobs", here, dirs_exist_ok=True)
    save_the_files_of(page)
    if stored := job.get("sample", {}).get("posterior"):
        mpisim.posterior(stored.replace(".posterior.zarr", ".toml"), stored, draws=400)
    if "free" not in job.get("fit", {}) or job.get("output", {}).get("log_likelihood"):
        assert (mpisim.run(job, "job.zarr").status == 1).all()
    elif "priors" in job["fit"] or is_random(job.get("solver", {}).get("method", "adaptive")):
        assert mpisim.posterior(job, draws=400)["posterior"].sizes["draw"] == 100
    else:
        assert mpisim.fit(job).estimate.notnull().all()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page not in NOT_RUN and blocks(page, "(?:sh|console|python)")]
)
@pytest.mark.long
def test_the_commands_of_a_page(here, page):
    environment = os.environ | OPEN_MPI | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    text = PAGES[page].read_text("utf-8")
    save_the_files_of(page)
    for language, block in re.findall(r"^```(sh|console|python)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "console":
            block = "\n".join(re.findall(r"^\$ (.*)", block, re.MULTILINE))
        if not re.search(r"^(make|pip|mpisim submit) ", block, re.MULTILINE):
            program = [sys.executable, "-c"] if language == "python" else ["bash", "-ec"]
            subprocess.run([*program, block], env=environment, check=True, timeout=TIMEOUT)


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", PAGES[page].read_text("utf-8")):
        path = PAGES[page].parent / target
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
