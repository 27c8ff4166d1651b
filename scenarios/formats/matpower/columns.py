"""MATPOWER's names for the columns of its tables, which count from 1."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: first + k for k, name in enumerate(names.split())}


BUS_TYPES = _numbered("PQ PV REF NONE")
COST_MODELS = _numbered("PW_LINEAR POLYNOMIAL")

BUS = _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
BRANCH = _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
ANGLE_LIMITS = _numbered("ANGMIN ANGMAX", 12)
FLOWS = _numbered("PF QF PT QT", 14)
GEN = _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
CAPABILITY = _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11)
COST = _numbered("MODEL STARTUP SHUTDOWN NCOST COST")

# What each function returns, in its order, which is not that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": BUS_TYPES | BUS | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": BRANCH | FLOWS | _numbered("MU_SF MU_ST", 18) | ANGLE_LIMITS | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": GEN | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22) | CAPABILITY,
    "idx_cost": COST_MODELS | COST,
}
