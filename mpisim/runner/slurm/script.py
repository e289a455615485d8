"""The text of a batch script. Nothing here talks to Slurm."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from shutil import which

from mpisim.runner.signals import STOP_FILE_VARIABLE

_SCRIPT = """\
#!/bin/bash
# Written by `mpisim submit`. Each array task runs one part of the job that is frozen in the store.
#SBATCH --job-name=mpisim
#SBATCH --ntasks={ranks}
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@{warning}

store={store}
# -P, or a random.py in the current folder would be taken for Python's own.
mpisim=({python} -P -m mpisim)
# After sbatch --export, srun would pass on only the variables named there, and might not be found.
export SLURM_EXPORT_ENV=ALL PATH=$PATH:{slurm_folder}
# The argument is added to the task's index, where there are more parts than an array may have tasks.
part=$((SLURM_ARRAY_TASK_ID + ${{1:-0}}))/{parts}

# Warned of the time limit, the ranks are told through a file, which works under every launcher.
export {stop_file}=$store/_run/stop-$SLURM_JOB_ID
rm -f "${stop_file}"
trap 'touch "${stop_file}"' USR1
trap 'cancelled=yes; touch "${stop_file}"' TERM

before=$("${{mpisim[@]}}" work-left "$store" "$part")
{launcher}"${{mpisim[@]}}" {command} &
run=$!
# A trapped signal ends `wait` early.
while kill -0 $run 2>/dev/null; do wait $run; done
wait $run
code=$?

# Launchers differ in the exit code that they pass on, so the store decides.
if [[ -z $cancelled && ($code == 75 || -e ${stop_file}) ]]; then
  after=$("${{mpisim[@]}}" work-left "$store" "$part")
  if ((0 < after && after < before)); then
    echo "Requeueing part $part." >&2
    rm -f "${stop_file}"
    scontrol requeue "${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID"
  elif ((after > 0)); then
    echo "Part $part made no progress, so it is not requeued. Submit it again with a longer --time." >&2
  fi
fi
rm -f "${stop_file}"
exit $code
"""
RUN, POSTERIOR = 'run "$store" --part "$part"', 'posterior "$store"'


def batch_script(
    store: Path, command: str, parts: int, ranks: int, launcher: Sequence[str], warning: int
) -> str:
    """A task is told to stop `warning` seconds before its time limit."""
    return _SCRIPT.format(
        command=command,
        warning=warning,
        slurm_folder=shlex.quote(str(Path(which("sbatch") or "/usr/bin/sbatch").absolute().parent)),
        store=shlex.quote(str(store.absolute())),
        python=shlex.quote(sys.executable),
        launcher="".join(f"{shlex.quote(word)} " for word in launcher),
        parts=parts,
        ranks=ranks,
        stop_file=STOP_FILE_VARIABLE,
    )


def array_ranges(indices: Sequence[int]) -> str:
    """Return rising indices as Slurm writes them: 0-3,7."""
    present = set(indices)
    firsts = [index for index in indices if index - 1 not in present]
    lasts = [index for index in indices if index + 1 not in present]
    return ",".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))
