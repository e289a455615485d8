"""What a chunk of agent cases has found so far, and its way into the buffers."""

import numpy as np

from mpisim.engines.agents.epidemic import Epidemic
from mpisim.engines.agents.kernels.fields import FAULTS_PER_STEP, NO_FAULT, Switch
from mpisim.engines.protocol import Work
from mpisim.job.agent_study import AgentStudy
from mpisim.job.status import Status
from mpisim.wording import describe_values


class Results:
    """The first axis is the case. `history` is this rank's share; the others are the same on all ranks."""

    def __init__(self, study: AgentStudy, cases: int) -> None:
        self.study, bands = study, study.band_count + bool(study.bands)
        self.history = np.zeros((cases, len(study.times), bands, len(study.variables)), np.int64)
        self.faults = np.full(cases, NO_FAULT)
        self.switches = np.zeros((cases, len(study.model.interventions), len(Switch._fields)))

    def take_from(self, epidemic: Epidemic, member: int) -> None:
        """Collective."""
        self.faults[member] = -epidemic.team.highest(-epidemic.machine[epidemic.fields.fault])
        self.switches[member].flat = epidemic.machine.view(epidemic.fields.switchboard)

    def give_to(self, epidemic: Epidemic, member: int) -> None:
        epidemic.machine[epidemic.fields.fault] = self.faults[member]
        epidemic.machine.view(epidemic.fields.switchboard)[:] = self.switches[member].ravel()

    def fill(self, work: Work, history: np.ndarray) -> None:
        """`history` is that of all ranks together."""
        study, buffers, slots = self.study, work.buffers, work.slots
        for column, name in enumerate(study.variables if study.job.output.trajectories else ()):
            by_band = history[:, :, : study.band_count, column].swapaxes(1, 2)
            buffers[name][slots] = by_band.reshape(-1, *buffers[name].shape[1:])
        counts = history.sum(axis=2)[..., : len(study.compartments)]
        buffers["peak"][slots] = counts.max(axis=1)
        buffers["peak_time"][slots] = study.times[counts.argmax(axis=1)]
        buffers["final"][slots] = counts[:, -1]
        if named := [number for number, one in enumerate(study.model.interventions) if one.name]:
            kept = dict(zip(Switch._fields, np.moveaxis(self.switches[:, named], 2, 0), strict=True))
            buffers["first_on"][slots] = np.where(
                kept["starts"], study.times[kept["first_on"].astype(int)], np.nan
            )
            buffers["time_on"][slots] = study.times[kept["steps_on"].astype(int)]
        self._remark(work, history[:, -1, study.band_count :, : len(study.compartments)].sum(axis=(1, 2)))
        buffers["status"][slots] = np.where(self.faults == NO_FAULT, Status.OK, Status.WENT_NEGATIVE)
        if study.likelihood:
            from mpisim.engines.agents.likelihood import add_likelihood

            add_likelihood(study, study.likelihood, work, history.sum(axis=2))

    def _remark(self, work: Work, below_the_bands: np.ndarray) -> None:
        for member in np.flatnonzero(self.faults != NO_FAULT)[:1]:
            step, number = divmod(int(self.faults[member]), FAULTS_PER_STEP)
            limit = self.study.model.limits[number]
            work.remarks[Status.WENT_NEGATIVE] = (
                f"In {self._case(work, member)}, {limit.place} was not {limit.bounds} at step {step:,}. "
                "Keep it in range, with min() and max()."
            )
        for member in np.flatnonzero(below_the_bands)[:1]:
            work.remarks[Status.OK] = (
                f"output.by: in {self._case(work, member)}, {below_the_bands[member]:,} agents are below the "
                "lowest band. Only peak and final count them: start the bands lower."
            )

    def _case(self, work: Work, member: int) -> str:
        cases = self.study.cases
        values = {
            name: value for name, value in cases.values(work.cases[member]).items() if name not in cases.fixed
        }
        return f"the case with {describe_values(values)}" if values else "the case"
