"""`mpisim schema`."""

import json


def schema() -> None:
    """Print a JSON Schema, with which an editor completes and checks a job."""
    from mpisim.job.json_schema import job_schema

    print(json.dumps(job_schema(), indent=2))
