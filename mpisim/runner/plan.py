"""Cutting a study into chunks. The cut follows from the job alone, never from ranks or parts."""

import math

from mpisim.engines import engine_for
from mpisim.job.base_study import Study
from mpisim.store.chunks import Chunks
from mpisim.store.layout import Layout

# Half a common quota, which leaves room for a second study.
_FILE_BUDGET = 50_000
_USUAL_CHUNK_BYTES = 32 * 2**20
_LONGEST_CHUNK_SECONDS = 2.0
_CHUNK_OVERHEAD_SECONDS = 0.0015
# A wait this short at the end of a run is not worth more than this many chunks.
_UNNOTICED_SECONDS, _FEWEST_CHUNKS = 0.1, 8
_SECONDS_PER_BYTE = 1e-9


def plan_layout(study: Study) -> Layout:
    engine, sizes = engine_for(study), tuple(study.cases.sizes.values())
    single, cost = Layout(study, engine.contents(), Chunks.of_at_most(1, sizes)), engine.cost()
    seconds = cost.seconds + single.bytes_per_case * _SECONDS_PER_BYTE
    total = seconds * study.cases.count
    # Longer chunks have less overhead, and shorter ones share out better: take the geometric mean.
    chunk_seconds = min(math.sqrt(total * _CHUNK_OVERHEAD_SECONDS), _LONGEST_CHUNK_SECONDS)
    chunk_seconds = max(chunk_seconds, min(total / _FEWEST_CHUNKS, _UNNOTICED_SECONDS))
    length = max(chunk_seconds / seconds, cost.least_chunk)
    length = max(int(min(length, _USUAL_CHUNK_BYTES // (single.bytes_per_case + cost.working_bytes))), 1)
    files_per_chunk = len(single.results) + len(single.sampled)
    while (chunks := Chunks.of_at_most(length, sizes)).count * files_per_chunk > _FILE_BUDGET:
        length += length // 4 + 1
    return Layout(study, single.contents, chunks)
