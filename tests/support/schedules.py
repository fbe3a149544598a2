"""Make the near-Clifford sampler reorder measurements, whether or not that repays."""

from fsim._sampling.near_clifford import planning, scheduling


def always_reorder(patch, lookahead):
    def reordered_first(*arguments):
        return sorted(scheduling.fitting_schedules(*arguments), key=lambda schedule: schedule.is_in_order)

    patch.setattr(scheduling, "LOOKAHEAD", lookahead)
    patch.setattr(scheduling, "_WORTH_REORDERING", 0)
    patch.setattr(planning, "fitting_schedules", reordered_first)
