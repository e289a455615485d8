"""Remake the figures of the worked studies in docs/, and print the numbers quoted there.

python analysis/studies.py [STUDY]...
"""

import argparse
import shutil

import agent_studies
import chance_studies
import compartment_studies
import influenza_study
import overview
import population_studies
from study_files import STORES

STUDIES = {
    study.__name__: study
    for study in (
        compartment_studies.basic_epidemic,
        compartment_studies.vaccination,
        compartment_studies.step_size,
        compartment_studies.measures,
        compartment_studies.fast_rates,
        compartment_studies.deaths,
        compartment_studies.influenza,
        agent_studies.distancing,
        agent_studies.three_dimensions,
        agent_studies.mixing,
        agent_studies.isolation,
        population_studies.who_first,
        population_studies.towns,
        population_studies.diagram,
        population_studies.on_off,
        chance_studies.major_outbreak,
        overview.overview,
    )
} | {"forecast": influenza_study.main}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="STUDY", help=f"Default: all of {', '.join(STUDIES)}.")
    names = parser.parse_args().names or list(STUDIES)
    if unknown := [name for name in names if name not in STUDIES]:
        parser.error(f"there is no study '{unknown[0]}'. Choose from: {', '.join(STUDIES)}.")
    # A store from an earlier version of a job or of mpisim would give stale figures.
    shutil.rmtree(STORES, ignore_errors=True)
    for name in names:
        print(f"\n== {name}", flush=True)
        STUDIES[name]()


if __name__ == "__main__":
    main()
